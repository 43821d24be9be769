package longrun

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sojourn-go/sojourn/internal/kernel"
)

// bicgstab is BiCGStab(ℓ) (Sleijpen and Fokkema, ETNA 1, 1993), which needs few
// vectors and copes with the complex spectra of cyclic chains.
type bicgstab struct {
	*krylov
	degree    int
	r, u      []float64 // degree + 1 vectors each
	x, shadow []float64
}

func newBicgstab(k *krylov) *bicgstab {
	degree, n := k.afford(1, 4, 2), k.n
	v := k.vectors(2*degree + 4)
	return &bicgstab{krylov: k, degree: degree, x: v[:n], shadow: v[n : 2*n], r: v[2*n:][:(degree+1)*n], u: v[(degree+3)*n:]}
}

// solve overwrites b with the best iterate. After a breakdown it starts afresh
// from where it is.
func (k *bicgstab) solve(b []float64, reduction float64) bool {
	residual := k.vector(k.r, 0)
	copy(residual, b)
	clear(b)
	clear(k.x)
	norm := math.Sqrt(k.dot(residual, residual))
	best, w := norm, k.watch(norm, reduction)
	var c recurrence
	for restarts := 0; w.going(norm) && k.affordable(2*k.degree); {
		if c.rho == 0 {
			restarts++
			for i := range k.shadow {
				k.shadow[i] = noise(k.group.Offset()+i, restarts) - 0.25
			}
			clear(k.vector(k.u, 0))
			c = recurrence{rho: 1, omega: 1}
		}
		if !k.cycle(&c, w.target) {
			c.rho = 0
		}
		if norm = math.Sqrt(k.dot(residual, residual)); norm < best && k.err == nil {
			best = norm
			copy(b, k.x)
		}
	}
	return best <= w.target
}

// recurrence holds the scalars that pass from cycle to cycle.
type recurrence struct{ rho, alpha, omega float64 }

// cycle takes ℓ steps of BiCG and minimises the residual over a polynomial of
// degree ℓ. It returns false if it stops early, on a breakdown or within target.
func (k *bicgstab) cycle(c *recurrence, target float64) bool {
	c.rho *= -c.omega
	for j := range k.degree {
		rho := k.dot(k.shadow, k.vector(k.r, j))
		beta := c.alpha * rho / c.rho
		if c.rho = rho; !usable(beta) {
			return false
		}
		for i := range j + 1 {
			k.combine(k.vector(k.u, i), -beta, k.vector(k.r, i), 1)
		}
		if !k.product(k.vector(k.u, j+1), k.vector(k.u, j)) {
			return false
		}
		if c.alpha = rho / k.dot(k.shadow, k.vector(k.u, j+1)); !usable(c.alpha) {
			return false
		}
		for i := range j + 1 {
			k.combine(k.vector(k.r, i), 1, k.vector(k.u, i+1), -c.alpha)
		}
		k.combine(k.x, 1, k.u, c.alpha)
		if norm := math.Sqrt(k.dot(k.r, k.r)); norm <= target || !usable(norm) || !k.product(k.vector(k.r, j+1), k.vector(k.r, j)) {
			return false
		}
	}
	gamma := k.minimise()
	if c.omega = gamma[k.degree-1]; slices.ContainsFunc(gamma, func(x float64) bool { return !usable(x) }) {
		return false
	}
	k.combine(k.x, 1, k.r, gamma...)
	for j := range gamma {
		gamma[j] = -gamma[j]
	}
	k.combine(k.vector(k.r, 0), 1, k.r[k.n:], gamma...)
	k.combine(k.vector(k.u, 0), 1, k.u[k.n:], gamma...)
	return c.omega != 0
}

// minimise returns the γ for which r₀ − Σⱼ γ[j]·rⱼ₊₁ is shortest, from the normal
// equations. Vectors that depend on the earlier ones get the weight zero.
func (k *bicgstab) minimise() []float64 {
	l := k.degree
	gram := make([]float64, l*(l+1))
	row := func(g []float64, i int) []float64 { return g[i*(l+1):][:l+1] } // rᵢ₊₁ times r₀, …, r_ℓ
	k.sums(gram, k.n, func(out []float64, lo, hi int) {
		for i := range l {
			kernel.Dots(row(out, i), k.r[lo:], k.n, k.vector(k.r, i+1)[lo:hi])
		}
	})
	gamma := make([]float64, l)
	for i := range l {
		gamma[i] = row(gram, i)[i+1]
	}
	rank := 0
	for ; rank < l && row(gram, rank)[rank+1] > 1e-14*gamma[rank]; rank++ {
		pivot := row(gram, rank)
		for i := range l {
			if other := row(gram, i); i != rank {
				floats.AddScaled(other, -other[rank+1]/pivot[rank+1], pivot)
			}
		}
	}
	clear(gamma)
	for i := range rank {
		gamma[i] = row(gram, i)[0] / row(gram, i)[i+1]
	}
	return gamma
}
