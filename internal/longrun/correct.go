package longrun

import (
	"slices"

	"github.com/sojourn-go/sojourn/internal/kernel"
)

// preconditioned is the matrix A = P·M·R, for which M·x = b becomes A·y = P·b
// with x = R·y.
type preconditioned interface {
	// enter overwrites b with P·b.
	enter(b []float64)
	// product sets dst = A·y, and reports whether the run goes on.
	product(dst, y []float64) bool
	// leave overwrites y with R·y.
	leave(y []float64)
}

// correct overwrites x with a rough solution of M·d = x, or if singular of
// M·d + gain·1 = x, and reports whether the residual fell by the given factor.
// No bound rests on it.
func (b *block) correct(a preconditioned, x []float64, singular bool, reduction float64) (gain float64, converged bool) {
	if b.steps > 1 {
		a = &polynomial{a, b.run, b.steps, make([]float64, len(x)), make([]float64, len(x))}
	}
	a.enter(x)
	k := &krylov{b, len(x), a.product}
	var ones []float64
	weight := 0.0
	if singular {
		// The gain is a fixed multiple of onesᵀ·y: a term of rank one that moves
		// the zero eigenvalue to the middle of the spectrum.
		ones = slices.Repeat([]float64{1}, len(x))
		a.enter(ones)
		weight = 1 / k.dot(ones, ones)
		k.product = func(dst, y []float64) bool {
			ok := a.product(dst, y)
			k.combine(dst, 1, ones, weight*k.dot(ones, y))
			return ok
		}
	}
	if b.steps > 1 {
		converged = k.gmres(x, reduction)
	} else {
		converged = newBicgstab(k).solve(x, reduction)
	}
	if singular {
		gain = weight * k.dot(ones, x)
	}
	a.leave(x)
	return gain, converged
}

// polynomial adds damped steps of a preconditioner's own iteration to it: with
// G = I − ω·A, it turns A into I − Gᵏ. Where the chain drifts over a long way,
// a Krylov method can diverge or stagnate; G has no negative entry, so these steps cannot.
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
