package restart

import (
	"math"
	"math/cmplx"
)

// earliest is the first time that one contour serves, relative to its last.
const earliest = 0.25

// curve is the workspace for times inside a slice. They need only the probes'
// projections, so no long vector is touched.
type curve struct {
	rule      contour
	transform []complex128 // by probe, then node; weights included
}

// Sample evaluates the probes at the given ascending times, which lie within the
// slice just taken. It sets out[i·probes+p] for time i and probe p, and
// rounding[i], which is +Inf where no affordable rule resolves the time. The
// slice's Truncation holds for all of them.
func (e *Engine) Sample(times []float64, out []Sample, rounding []float64) {
	probes := len(e.p.Probes)
	if e.beta == 0 {
		clear(out[:len(times)*probes])
		clear(rounding[:len(times)])
		return
	}
	q := &e.curve.rule
	allowance := 0.0
	for i := len(times) - 1; i >= 0; i-- {
		if i == len(times)-1 || times[i] < earliest*q.tau {
			allowance = e.gather(times[i])
		}
		rounding[i] = allowance
		samples := out[i*probes:][:probes]
		clear(samples)
		if math.IsInf(allowance, 1) {
			continue
		}
		s := complex(times[i]/q.tau, 0)
		for l, z := range q.nodes {
			growth := cmplx.Exp(s * z)
			integrated := growth * q.integrator(z)
			for p := range samples {
				f := e.curve.transform[p*len(q.nodes)+l]
				samples[p].Value += real(f * growth)
				samples[p].Integral += real(f * integrated)
			}
		}
	}
}

// gather sums the probes' transforms over the cycles, on a contour for the times
// up to tau, and returns the allowance for rounding. Earlier times converge
// sooner, so it stops at the cycle that makes them as good as the slice's end.
func (e *Engine) gather(tau float64) float64 {
	c, u := &e.curve, &e.update
	q := &c.rule
	q.reset(tau, earliest, 4*manyNodes)
	rounding := 0.0
	for k := 0; k < len(e.cycles); k++ {
		cycle := &e.cycles[k]
		if e.shift == 0 {
			if k == 0 {
				e.residual.reset()
			}
			e.residual.add(cycle.Ritz, cycle.m, cycle.logGamma)
		}
		shape := [...]float64{q.a, q.c, q.step, q.reach}
		if !e.integrate(q, k) {
			return math.Inf(1)
		}
		n := len(q.nodes)
		if k == 0 {
			c.transform, rounding = zeros(c.transform, n*len(e.p.Probes)), 0
		} else if shape != [...]float64{q.a, q.c, q.step, q.reach} {
			k, q.stale = -1, true // the sums so far belong to other nodes
			continue
		}
		rounding = math.Hypot(rounding, e.beta*u.rounding)
		for p := range e.p.Probes {
			row := u.resolvent.contract(cycle.probe(p))
			for l, f := range u.transform {
				c.transform[p*n+l] += f * q.weights[l] * complex(row[l], row[n+l])
			}
		}
		limit := e.accepted.Truncation
		if k+1 == e.best.cycles || e.truncationAfter(&e.residual, cycle, tau, limit) <= limit {
			break
		}
	}
	return rounding
}
