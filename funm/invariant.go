package funm

import (
	"math"

	"github.com/sojourn-go/sojourn/arnoldi"
	"github.com/sojourn-go/sojourn/internal/dense"
	"github.com/sojourn-go/sojourn/internal/ranks"
	"github.com/sojourn-go/sojourn/internal/restart"
)

// invariant finishes a solve whose Krylov space is invariant: then
// exp(τA)·v = β·V·exp(τH)·e₁ for any τ, with no slices or contour.
type invariant struct {
	exp       dense.Exponential
	h, signs  []float64
	y         []float64
	dst, coef [1][]float64
}

// solve moves p.X as far along p.Span as keeps it in range, unless the relative
// error would exceed tol. That error is found by trial, from exponentials of H
// with its last digits disturbed, since no norm of H tells a harmless huge entry
// from a ruinous one.
func (s *invariant) solve(basis *arnoldi.Decomposition, c *restart.Cycle, beta float64, p *restart.Problem, tol float64) (restart.Slice, bool) {
	rightmost := math.Inf(-1)
	for _, theta := range c.Ritz {
		rightmost = max(rightmost, real(theta))
	}
	tau := min(p.Span, 600/math.Abs(rightmost))
	m := c.Len()
	s.h, s.signs, s.y = resize(s.h, m*m), resize(s.signs, m*m), resize(s.y, m)
	rounding := 0.0
	for trial := range 5 {
		ranks.Group{}.Signs(s.signs, uint64(trial))
		for i, sign := range s.signs {
			switch trial {
			case 1:
				sign = 1
			case 2:
				sign = math.Copysign(1, c.At(i/m, i%m))
			}
			s.h[i] = tau * c.At(i/m, i%m) * (1 + float64(min(trial, 1))*8*eps*sign)
		}
		e := s.exp.Of(s.h, m)
		if e == nil {
			return restart.Slice{}, false
		}
		change := 0.0
		for i := range m {
			if trial == 0 {
				s.y[i] = beta * e[i*m]
			}
			change = math.Hypot(change, beta*e[i*m]-s.y[i])
		}
		rounding = max(rounding, change+8*eps*beta*dense.Norm(e, m))
	}
	norm := ranks.Group{}.Norm2(s.y)
	if !(rounding <= tol*norm && norm > 0 && norm <= math.MaxFloat64) {
		return restart.Slice{}, false
	}
	clear(p.X)
	s.dst[0], s.coef[0] = p.X, s.y
	basis.Accumulate(s.dst[:], s.coef[:])
	return restart.Slice{Length: tau, Rounding: rounding, Cycles: 1, Rightmost: rightmost}, true
}
