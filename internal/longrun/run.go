package longrun

import (
	"context"
	"fmt"
	"math"

	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/internal/kernel"
	"github.com/sojourn-go/sojourn/internal/ranks"
	"github.com/sojourn-go/sojourn/operator"
)

// run is what all layers of one call share. Its first error sticks: products
// then do nothing, loops end, and what was not finished has an infinite radius.
// On a distributed operator every field that steers the work is the same on all
// ranks.
type run struct {
	*Problem
	policy
	ctx   context.Context
	group ranks.Group
	team  kernel.Team
	err   error

	products int
	limit    int     // on products, for the present view of the chain
	fraction float64 // of the work, as last reported
	partial  []float64
	basis    []float64 // the Krylov solver's vectors

	effort
	report
}

// effort says how hard the blocks try in a pass.
type effort struct {
	eps      float64 // the residual to reach, relative to the right-hand side
	weighted bool    // bound errors by a further solve, not by the residual's norm
	heavy    bool    // allow costly eliminations and slow convergence
}

// report says how a pass went.
type report struct {
	reached  float64 // the largest relative residual that more work could lower
	iterated bool    // some block was solved by iteration
	stalled  bool    // some iteration stopped converging
	starved  bool    // some iteration ran out of products
}

func (r *run) fail(err error) {
	if r.err == nil {
		r.err = err
	}
}

// stopped reports whether the run has failed or was cancelled. It is collective.
func (r *run) stopped() bool {
	if r.err == nil {
		r.err = r.group.Agree(r.ctx.Err())
	}
	return r.err != nil
}

// spend counts one product, or reports that the run is over.
func (r *run) spend() bool {
	if r.products >= r.limit {
		r.fail(fault.ErrProductLimit)
	}
	if r.stopped() {
		return false
	}
	if r.products++; r.products%16 == 0 && r.Progress != nil {
		r.Progress(r.fraction, r.products)
	}
	return true
}

// apply sets dst = A·x or Aᵀ·x, and reports whether it did.
func (r *run) apply(a operator.LinearOperator, dst, x []float64, transposed bool) bool {
	if !r.spend() {
		return false
	}
	var piece func(dst, x []float64, lo, hi int)
	if ranged, ok := operator.As[operator.RangeTransposer](a); ok && transposed {
		piece = ranged.ApplyTransposeRange
	} else if ranged, ok := operator.As[operator.RangeApplier](a); ok && !transposed {
		piece = ranged.ApplyRange
	}
	switch {
	case piece != nil && !r.group.Distributed():
		r.parallel(len(dst), func(lo, hi int) { piece(dst, x, lo, hi) })
	case transposed:
		t, _ := operator.As[operator.Transposer](a)
		t.ApplyTranspose(dst, x)
	default:
		a.Apply(dst, x)
	}
	var size [1]float64
	r.sums(size[:], len(dst), func(out []float64, lo, hi int) { out[0] = 0 * kernel.Measure(dst[lo:hi]).SumAbs })
	if size[0] != 0 {
		r.fail(fmt.Errorf("%w in product %d", fault.ErrNotFinite, r.products))
	}
	return r.err == nil
}

type job func(lo, hi int)

func (j job) Do(lo, hi int) { j(lo, hi) }

// parallel shares the chunks of [0, n) among the threads.
func (r *run) parallel(n int, f job) {
	if n > kernel.Chunk {
		r.team.Run(n, f)
	} else if n > 0 {
		f(0, n)
	}
}

// sums sets dst to the sum of what f yields for each chunk of [0, n), on all
// ranks. The order of the additions does not depend on the threads.
func (r *run) sums(dst []float64, n int, f func(out []float64, lo, hi int)) {
	width := len(dst)
	size := kernel.Chunks(n) * width
	if len(r.partial) < size {
		r.partial = make([]float64, size)
	}
	r.parallel(n, func(lo, hi int) { f(r.partial[lo/kernel.Chunk*width:][:width], lo, hi) })
	clear(dst)
	for k, v := range r.partial[:size] {
		dst[k%width] += v
	}
	r.group.SumAll(dst)
}

// largest returns the maximum of f ≥ 0 over x on all ranks; NaN counts as +Inf.
func (r *run) largest(x []ball, f func(ball) float64) float64 {
	top := 0.0
	for _, v := range x {
		if y := orInf(f(v)); y > top {
			top = y
		}
	}
	return r.group.Max(top)
}

// total adds a ball over the ranks.
func (r *run) total(a ball) ball {
	if !r.group.Distributed() {
		return a
	}
	buf := []float64{a.hi, a.lo, a.err, math.Abs(a.hi), 0}
	if a.hi != 0 {
		buf[4] = 1
	}
	r.group.SumAll(buf)
	return ball{hi: buf[0], err: buf[2] + unit*max(0, buf[4]-1)*buf[3]}.add(exact(buf[1]))
}

// dot returns xᵀy over all ranks.
func (r *run) dot(x, y []ball) ball {
	var sum ball
	for i, v := range x {
		if !v.zero() {
			sum = sum.add(v.mul(y[i]))
		}
	}
	return r.total(sum)
}

// at returns element i of x to all ranks; i is -1 on those that do not hold it.
func (r *run) at(x []ball, i int) ball {
	if i < 0 {
		return r.total(ball{})
	}
	return r.total(x[i])
}

// argmax returns the first index below n, over all ranks, at which f is
// greatest, or -1 on the ranks that do not hold it.
func (r *run) argmax(n int, f func(i int) float64) int {
	best, top := -1, math.Inf(-1)
	for i := range n {
		if v := f(i); v > top {
			best, top = i, v
		}
	}
	place := math.Inf(-1)
	if r.group.Max(top) == top && best >= 0 {
		place = -float64(r.group.Offset())
	}
	if r.group.Max(place) != place {
		return -1
	}
	return best
}

// memory returns the caller's limit in bytes, or else the given default.
func (r *run) memory(standard float64) float64 {
	if r.MaxMemory > 0 {
		return float64(r.MaxMemory)
	}
	return standard
}
