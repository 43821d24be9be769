package longrun

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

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

// correct overwrites b with a rough solution of M·x = b, or if singular of
// M·x + gain·1 = b, and reports whether the residual fell by the given factor.
// A product takes the given steps of the preconditioner. No bound rests on it.
func (r *run) correct(a preconditioned, steps int, b []float64, singular bool, reduction float64) (gain float64, converged bool) {
	if steps > 1 {
		a = &polynomial{a, r, steps, make([]float64, len(b)), make([]float64, len(b))}
	}
	a.enter(b)
	k := newKrylov(r, len(b))
	k.steps = steps
	k.product = a.product
	var ones []float64
	weight := 0.0
	if singular {
		// The gain is a fixed multiple of onesᵀ·y: a term of rank one that moves
		// the zero eigenvalue to the middle of the spectrum.
		ones = slices.Repeat([]float64{1}, len(b))
		a.enter(ones)
		weight = 1 / k.dot(ones, ones)
		k.product = func(dst, y []float64) bool {
			ok := a.product(dst, y)
			k.combine(dst, 1, ones, weight*k.dot(ones, y))
			return ok
		}
	}
	converged = k.solve(b, reduction)
	if singular {
		gain = weight * k.dot(ones, b)
	}
	a.leave(b)
	return gain, converged
}

// krylov is BiCGStab(ℓ) (Sleijpen and Fokkema, ETNA 1, 1993), which needs few
// vectors and copes with the complex spectra of cyclic chains.
type krylov struct {
	*run
	n, degree int
	steps     int // what one product counts as
	product   func(dst, y []float64) bool
	r, u      []float64 // degree + 1 vectors each
	x, shadow []float64
}

func newKrylov(r *run, n int) *krylov {
	const others = 24 // vectors that the layers above hold
	room := r.memory(math.Inf(1)) / 8 / r.group.Max(float64(n))
	degree := int(-r.group.Max(-max(1, min(4, (room-others-4)/2))))
	size := (2*degree + 4) * n
	if len(r.basis) < size {
		r.basis = make([]float64, size)
	}
	v := r.basis[:size]
	return &krylov{run: r, n: n, degree: degree, x: v[:n], shadow: v[n : 2*n], r: v[2*n:][:(degree+1)*n], u: v[(degree+3)*n:]}
}

func (k *krylov) dot(x, y []float64) float64 {
	var sum [1]float64
	k.sums(sum[:], k.n, func(out []float64, lo, hi int) { out[0] = kernel.Dot(x[lo:hi], y[lo:hi]) })
	return sum[0]
}

// combine sets dst = alpha·dst + Σⱼ coef[j]·(vector j of basis).
func (k *krylov) combine(dst []float64, alpha float64, basis []float64, coef ...float64) {
	k.parallel(k.n, func(lo, hi int) { kernel.Combine(dst[lo:hi], alpha, coef, basis[lo:], k.n) })
}

func (k *krylov) vector(basis []float64, j int) []float64 { return basis[j*k.n:][:k.n] }

// solve overwrites b with the best iterate. It gives up when the residual has
// not halved for long, and starts afresh from where it is after a breakdown.
func (k *krylov) solve(b []float64, reduction float64) bool {
	const reserve = 8 // products left for the residual that bounds the error
	patience := 400
	if k.heavy {
		patience = 4000
	}
	patience += 64 * k.steps
	residual := k.vector(k.r, 0)
	copy(residual, b)
	clear(b)
	clear(k.x)
	initial := math.Sqrt(k.dot(residual, residual))
	best, milestone, began, since, fraction := initial, initial, k.products, k.products, k.fraction
	var c recurrence
	for restarts := 0; best > reduction*initial; {
		if k.limit-k.products < 2*k.degree*k.steps+reserve {
			k.starved = true
			return false
		}
		if c.rho == 0 {
			restarts++
			for i := range k.shadow {
				k.shadow[i] = noise(k.group.Offset()+i, restarts) - 0.25
			}
			clear(k.vector(k.u, 0))
			c = recurrence{rho: 1, omega: 1}
		}
		if !k.cycle(&c, reduction*initial) {
			c.rho = 0
		}
		norm := math.Sqrt(k.dot(residual, residual))
		if k.err != nil || !(norm < 1e14*initial) || k.products-since > patience+(since-began)/2 {
			return false
		}
		if norm < best {
			best = norm
			copy(b, k.x)
			k.fraction = fraction + (1-fraction)/2*min(1, math.Log(best/initial)/math.Log(reduction))
		}
		if norm < milestone/2 {
			milestone, since = norm, k.products
		}
	}
	return best <= reduction*initial
}

// recurrence holds the scalars that pass from cycle to cycle.
type recurrence struct{ rho, alpha, omega float64 }

func usable(x float64) bool { return math.Abs(x) < 1e50 }

// cycle takes ℓ steps of BiCG and minimises the residual over a polynomial of
// degree ℓ. It returns false if it stops early, on a breakdown or within target.
func (k *krylov) cycle(c *recurrence, target float64) bool {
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
func (k *krylov) minimise() []float64 {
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
