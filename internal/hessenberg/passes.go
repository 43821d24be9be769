package hessenberg

import (
	"math"

	"github.com/sojourn-go/sojourn/internal/buffer"
	"github.com/sojourn-go/sojourn/internal/kernel"
)

// projectPass forms the new vector, if asked, and the last rows of the Gram matrix
// of count vectors, which end with the new one.
type projectPass struct {
	d           *Decomposition
	rows, count int
	product     bool
}

func (p *projectPass) Do(lo, hi int) {
	d := p.d
	if p.product {
		d.ranged.ApplyRange(d.vector(d.steps+1), d.vector(d.steps), lo, hi)
	}
	from := d.steps + 2 - p.count
	kernel.Gram(d.partial[d.team.Number(lo)*p.rows*p.count:], d.basis[from*d.stride+lo:], d.stride, hi-lo, p.count-p.rows, p.count)
}

// runProject returns the inner products of the new vector with its neighbours, if
// the step is short, and else the rows of the Gram matrix that are not yet known. It
// also reports whether some rank has a reason to stop: the flag travels with the
// sums and so costs no reduction.
func (d *Decomposition) runProject(short, product bool, reason error) (dots []float64, stop bool) {
	count := d.steps + 2
	d.project = projectPass{d: d, rows: count - d.blocks.known, count: count, product: product}
	if short {
		d.project.rows, d.project.count = 1, min(count, neighbours+1)
	}
	k := d.project.rows * d.project.count
	sums := d.reserve(k)
	d.team.Run(d.n, &d.project)
	d.addPartial(sums)
	sums = append(sums, 0)
	if reason != nil {
		sums[k] = 1
	}
	d.group.SumAll(sums)
	return sums[:k], sums[k] > 0
}

// reserve makes room for k sums from each chunk, and returns that for their totals.
func (d *Decomposition) reserve(k int) []float64 {
	d.partial, d.sums = buffer.Resize(d.partial, d.team.Chunks(d.n)*k), buffer.Resize(d.sums, k+1)
	return d.sums[:k]
}

// addPartial totals, in a fixed order, the sets of len(sums) values in partial.
func (d *Decomposition) addPartial(sums []float64) {
	clear(sums)
	for part := d.partial; len(part) > 0; part = part[len(sums):] {
		for i, v := range part[:len(sums)] {
			sums[i] += v
		}
	}
}

// updatePass sets dst = alpha·dst + Σ coef[i]·(stored vector from+i) and measures it.
type updatePass struct {
	d     *Decomposition
	dst   []float64
	alpha float64
	from  int
	coef  []float64
	norms kernel.Norms // of this rank's part of the result
}

func (p *updatePass) Do(lo, hi int) {
	d := p.d
	out := d.partial[d.team.Number(lo)*3:][:3]
	dst := p.dst[lo:hi]
	kernel.Combine(dst, p.alpha, p.coef, d.basis[p.from*d.stride+lo:], d.stride)
	norms := kernel.Flush(dst, tiny)
	out[0], out[1], out[2] = norms.SumSquares, norms.SumAbs, norms.MaxAbs
}

// runUpdate runs the update pass, whose sums are then for record or measure.
func (d *Decomposition) runUpdate() {
	d.reserve(3)
	// The part of the basis that the projection read last is still in cache.
	d.team.RunBackward(d.n, &d.update)
	d.update.norms = kernel.Norms{}
	for c := range d.team.Chunks(d.n) {
		total, part := &d.update.norms, d.partial[3*c:]
		total.SumSquares, total.SumAbs, total.MaxAbs = total.SumSquares+part[0], total.SumAbs+part[1], max(total.MaxAbs, part[2])
	}
}

// record sets the scale of vector j, just updated, and this rank's part of its norms.
func (d *Decomposition) record(j int, length float64) {
	d.scale[j], d.one[j], d.inf[j] = 1/length, d.update.norms.SumAbs/length, d.update.norms.MaxAbs/length
	d.summed = min(d.summed, j)
}

// measure is record with the true length, which it returns. The same reduction
// completes the 1-norms of the vectors before j.
func (d *Decomposition) measure(j int) float64 {
	norms, pending := &d.update.norms, d.one[min(d.summed, j):j]
	d.sums = append(append(d.sums[:0], norms.SumSquares, norms.SumAbs), pending...)
	d.group.SumAll(d.sums)
	copy(pending, d.sums[2:])
	length := math.Sqrt(d.sums[0])
	norms.SumAbs = d.sums[1]
	d.record(j, length)
	d.summed = j + 1
	return length
}
