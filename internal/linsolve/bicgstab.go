package linsolve

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sojourn-go/sojourn/internal/kernel"
	"github.com/sojourn-go/sojourn/internal/ranks"
)

// BiCGStab overwrites b with the best solution that BiCGStab(ℓ) finds (Sleijpen
// and Fokkema, ETNA 1, 1993). It takes 2ℓ + 4 vectors, and with ℓ > 1 copes with
// the complex spectra of cyclic chains. After a breakdown it starts afresh from
// where it is.
func (s *Solver) BiCGStab(system System, b []float64, degree int) Reason {
	v := s.reserve(2*degree+4, len(b))
	k := &bicgstab{solver: s, x: v.at(0), shadow: v.at(1), r: v.from(2), u: v.from(degree + 3)}
	residual := k.r.at(0)
	s.Team.Each(len(b), func(lo, hi int) {
		copy(residual[lo:hi], b[lo:hi])
		clear(b[lo:hi])
		clear(k.x[lo:hi])
	})
	norm := s.norm(residual)
	k.monitor = newMonitor(system, norm)
	best := norm
	for starts, broken := 0, true; k.monitor.converging(norm) && k.monitor.permitted(2*degree); {
		if broken {
			starts++
			k.start(starts)
		}
		if k.degree = degree; k.monitor.products < system.Easy {
			k.degree = min(degree, easyDegree)
		}
		broken = !k.cycle()
		norm = s.norm(residual)
		if k.monitor.review(residual, norm); norm < best && !k.monitor.stopped {
			best = norm
			s.Team.Copy(b, k.x)
		}
	}
	return k.monitor.reason(best)
}

// easyDegree is ℓ while a system may prove easy; tuned.
const easyDegree = 2

// bicgstab is the state of one solve.
type bicgstab struct {
	solver  *Solver
	monitor *monitor
	degree  int

	x, shadow         []float64
	r, u              vectors // residual and direction, times A⁰, …, A^ℓ
	rho, alpha, omega float64
}

// start draws a shadow residual and forgets the directions.
func (k *bicgstab) start(round int) {
	offset := k.solver.Group.Offset()
	k.solver.Team.Each(len(k.shadow), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			k.shadow[i] = ranks.Noise(offset+i, round) - 0.25
		}
		clear(k.u.at(0)[lo:hi])
	})
	k.rho, k.alpha, k.omega = 1, 0, 1
}

// cycle takes ℓ steps of BiCG and minimises the residual over a polynomial of
// degree ℓ. It returns false if it stops early, on a breakdown or within target.
func (k *bicgstab) cycle() bool {
	s := k.solver
	k.rho *= -k.omega
	for j := range k.degree {
		if !k.step(j) {
			return false
		}
	}
	gamma := k.minimise()
	if k.omega = gamma[k.degree-1]; slices.ContainsFunc(gamma, func(x float64) bool { return !usable(x) }) {
		return false
	}
	s.Combine(k.x, 1, k.r.data, gamma...)
	floats.Scale(-1, gamma)
	s.Combine(k.r.at(0), 1, k.r.from(1).data, gamma...)
	s.Combine(k.u.at(0), 1, k.u.from(1).data, gamma...)
	return k.omega != 0 && k.rho != 0
}

// step is step j of BiCG in a cycle.
func (k *bicgstab) step(j int) bool {
	s, r, u := k.solver, k.r, k.u
	rho := s.Dot(k.shadow, r.at(j))
	beta := k.alpha * rho / k.rho
	if k.rho = rho; !usable(beta) {
		return false
	}
	one := []float64{1}
	s.Team.Each(r.n, func(lo, hi int) {
		for i := range j + 1 {
			kernel.Combine(u.at(i)[lo:hi], -beta, one, r.at(i)[lo:], 0)
		}
	})
	if !k.monitor.product(u.at(j+1), u.at(j)) {
		return false
	}
	if k.alpha = rho / s.Dot(k.shadow, u.at(j+1)); !usable(k.alpha) {
		return false
	}
	var square [1]float64
	forth, back := []float64{k.alpha}, []float64{-k.alpha}
	s.sums(square[:], r.n, func(out []float64, lo, hi int) {
		kernel.Combine(k.x[lo:hi], 1, forth, u.at(0)[lo:], 0)
		for i := j; i >= 0; i-- {
			kernel.Combine(r.at(i)[lo:hi], 1, back, u.at(i + 1)[lo:], 0)
		}
		out[0] = kernel.Dot(r.at(0)[lo:hi], r.at(0)[lo:hi])
	})
	norm := math.Sqrt(square[0])
	k.monitor.review(r.at(0), norm)
	return norm > k.monitor.target && usable(norm) && k.monitor.product(r.at(j+1), r.at(j))
}

// dependent is the share of a vector's squared length that must be left after
// projection, if the normal equations are to resolve it: some 50 roundoffs.
const dependent = 1e-14

// minimise returns the γ for which r₀ − Σⱼ γ[j]·rⱼ₊₁ is shortest, from the normal
// equations. Vectors that depend on the earlier ones get the weight zero.
func (k *bicgstab) minimise() []float64 {
	l := k.degree
	gram := make([]float64, l*(l+1))
	row := func(g []float64, i int) []float64 { return g[i*(l+1):][:l+1] } // rᵢ₊₁ times r₀, …, r_ℓ
	k.solver.sums(gram, k.r.n, func(out []float64, lo, hi int) {
		for i := range l {
			kernel.Dots(row(out, i), k.r.data[lo:], k.r.n, k.r.at(i + 1)[lo:hi])
		}
	})
	gamma := make([]float64, l)
	for i := range l {
		gamma[i] = row(gram, i)[i+1]
	}
	rank := 0
	for ; rank < l && row(gram, rank)[rank+1] > dependent*gamma[rank]; rank++ {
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
