package longrun

import "github.com/sojourn-go/sojourn/internal/kernel"

// polynomial adds damped steps of a preconditioner's own iteration to it: with
// G = I − ω·A, it turns A into I − Gᵏ. Where the chain drifts over a long way,
// BiCGStab alone can diverge; G has no negative entry, so these steps cannot.
type polynomial struct {
	preconditioned
	*run
	steps   int
	x, work []float64
}

// damping is ω. It leaves room for a diagonal that is only an estimate.
const damping = 0.6

func (p *polynomial) enter(b []float64) {
	p.preconditioned.enter(b)
	p.sum(b)
}

func (p *polynomial) product(dst, y []float64) bool {
	return p.preconditioned.product(dst, y) && p.sum(dst)
}

// sum multiplies dst by ω·(I + G + … + Gᵏ⁻¹).
func (p *polynomial) sum(dst []float64) bool {
	copy(p.x, dst)
	add, subtract := []float64{damping}, []float64{-damping}
	kernel.Combine(dst, 0, add, p.x, 0)
	for range p.steps - 1 {
		if !p.preconditioned.product(p.work, p.x) {
			return false
		}
		p.parallel(len(dst), func(lo, hi int) {
			kernel.Combine(p.x[lo:hi], 1, subtract, p.work[lo:], 0)
			kernel.Combine(dst[lo:hi], 1, add, p.x[lo:], 0)
		})
	}
	return true
}
