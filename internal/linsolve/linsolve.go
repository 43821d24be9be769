// Package linsolve solves A·x = b by Krylov methods. It needs only a product
// with A and a way to stop, and serves vectors that are spread over ranks. A
// caller who wants a preconditioner builds it into the product.
package linsolve

import (
	"math"

	"github.com/sojourn-go/sojourn/internal/kernel"
	"github.com/sojourn-go/sojourn/internal/ranks"
)

// System is a matrix, with the rule for stopping a solve.
type System struct {
	// Product sets dst = A·x. If it returns false, the solve ends at once.
	Product func(dst, x []float64) bool
	// Reduction is the factor by which the 2-norm of the residual is to fall.
	Reduction float64
	// Shortfall, unless nil, is given the residual of BiCGStab whenever that meets its
	// target, and returns the factor by which it is still too large in the caller's own
	// norm. The solve goes on if that is above 1 and within the reach of float64.
	Shortfall func(residual []float64) float64
	// Easy is the number of products that BiCGStab takes in short cycles, which are cheaper and
	// serve a well-preconditioned system better.
	Easy int
	// Stop, unless nil, is asked before each step whether to end the solve.
	Stop func(Status) bool
}

// Status describes a solve that is under way.
type Status struct {
	// Products have been taken, and the step to come takes up to Next more.
	Products, Next int
	// Progress rises from 0 to 1 as the logarithm of the residual nears its target.
	Progress float64
}

// Reason says why a solve ended.
type Reason int

const (
	// Converged means that the residual, as the method tracks it, met its target.
	Converged Reason = iota
	// Stagnated means that the residual blew up or ceased to fall.
	Stagnated
	// Stopped means that Product or Stop ended the solve.
	Stopped
)

// Solver is the workspace of the methods. The zero value serves whole vectors on
// one goroutine. The bits of a result do not depend on the number of threads.
// All methods are collective, and a System must answer alike on every rank.
type Solver struct {
	// Team, unless nil, shares the passes over vectors.
	Team *kernel.Team
	// Group holds the ranks over which vectors are spread.
	Group ranks.Group

	memory, partial []float64
}

// vectors is a list of vectors of length n, one after the other.
type vectors struct {
	data []float64
	n    int
}

func (v vectors) at(j int) []float64 { return v.data[j*v.n:][:v.n] }

func (v vectors) from(j int) vectors { return vectors{v.data[j*v.n:], v.n} }

// reserve returns room for count vectors of length n.
func (s *Solver) reserve(count, n int) vectors {
	if len(s.memory) < count*n {
		s.memory = make([]float64, count*n)
	}
	return vectors{s.memory[:count*n], n}
}

// sums sets dst to the sum of what f yields for each chunk of [0, n), on all ranks.
func (s *Solver) sums(dst []float64, n int, f func(out []float64, lo, hi int)) {
	width := len(dst)
	size := kernel.Chunks(n) * width
	if len(s.partial) < size {
		s.partial = make([]float64, size)
	}
	s.Team.Each(n, func(lo, hi int) { f(s.partial[lo/kernel.Chunk*width:][:width], lo, hi) })
	clear(dst)
	for k, v := range s.partial[:size] {
		dst[k%width] += v
	}
	s.Group.SumAll(dst)
}

// Dot returns xᵀy.
func (s *Solver) Dot(x, y []float64) float64 {
	var sum [1]float64
	s.sums(sum[:], len(x), func(out []float64, lo, hi int) { out[0] = kernel.Dot(x[lo:hi], y[lo:hi]) })
	return sum[0]
}

func (s *Solver) norm(x []float64) float64 { return math.Sqrt(s.Dot(x, x)) }

// Combine sets dst = alpha·dst + Σⱼ coef[j]·basis[j·len(dst):][:len(dst)].
func (s *Solver) Combine(dst []float64, alpha float64, basis []float64, coef ...float64) {
	s.Team.Each(len(dst), func(lo, hi int) { kernel.Combine(dst[lo:hi], alpha, coef, basis[lo:], len(dst)) })
}

// usable reports whether a coefficient is a number, and small enough that the
// squares of what it multiplies cannot overflow.
func usable(x float64) bool { return math.Abs(x) < 1e50 }
