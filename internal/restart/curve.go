package restart

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/sojourn-go/sojourn/internal/buffer"
	"github.com/sojourn-go/sojourn/internal/kernel"
)

// stretches are the first times that one contour may serve, relative to its last.
// A wide one is tried first; a narrow one copes better with poles far to the left.
var stretches = [...]float64{1.0 / 3, 0.7, 0.95}

// curve is the workspace for times inside a slice. They need only the probes'
// projections, so no long vector is touched. Complex vectors over the nodes are
// kept as real parts, then imaginary ones.
type curve struct {
	rule  contour
	nodes []complex128 // those to which sums belongs
	// sums holds, for each probe, the conjugates of its weighted transform and of
	// that of its integral.
	sums           []float64
	growth, stride []float64 // e^(zs) at the present time, and e^(z·step)
	values         []float64
}

// Errors are those of a slice cut short at some time, as in [Slice].
type Errors struct{ Truncation, Rounding float64 }

// Sample evaluates the probes at the given ascending times, which lie within the
// slice just taken. It sets out[i·probes+p] for time i and probe p, and errs[i],
// whose Rounding is +Inf where no affordable rule resolves the time.
func (e *Engine) Sample(times []float64, out []Sample, errs []Errors) {
	probes := len(e.p.Probes)
	clear(out[:len(times)*probes])
	clear(errs[:len(times)])
	for last := len(times) - 1; last >= 0 && e.beta != 0; {
		tau, first, found := times[last], last, Errors{}
		for _, early := range stretches {
			for first = last; first > 0 && times[first-1] >= early*tau; {
				first--
			}
			samples := out[first*probes : (last+1)*probes]
			if found = e.gather(times[first:last+1], samples); !math.IsInf(found.Rounding, 1) {
				break
			}
			if clear(samples); first == last {
				break
			}
		}
		for ; last >= first; last-- {
			errs[last] = found
		}
	}
}

// evaluate adds the rule's value at each time to out. On an even grid, e^(zs)
// follows from the time before by a product, for a few steps and to within the
// rounding of s.
func (c *curve) evaluate(times []float64, out []Sample) {
	probes := len(out) / len(times)
	q, n := &c.rule, len(c.nodes)
	c.growth, c.stride, c.values = buffer.Resize(c.growth, 2*n), buffer.Resize(c.stride, 2*n), buffer.Resize(c.values, 2*probes)
	exp := func(dst []float64, s float64) {
		for l, z := range c.nodes {
			g := cmplx.Exp(complex(s*real(z), s*imag(z)))
			dst[l], dst[n+l] = real(g), imag(g)
		}
	}
	step := 0.0
	if len(times) > 4 {
		step = (times[len(times)-1] - times[0]) / float64(len(times)-1)
		exp(c.stride, step/q.tau)
	}
	anchor := 0
	for i, t := range times {
		if i == 0 || i-anchor >= 16 || math.Abs(times[anchor]+float64(i-anchor)*step-t) > 8*eps*q.tau {
			anchor = i
			exp(c.growth, t/q.tau)
		} else {
			re, im, stepRe, stepIm := c.growth[:n], c.growth[n:][:n], c.stride[:n], c.stride[n:][:n]
			for l := range re {
				re[l], im[l] = re[l]*stepRe[l]-im[l]*stepIm[l], re[l]*stepIm[l]+im[l]*stepRe[l]
			}
		}
		kernel.Dots(c.values, c.sums, 2*n, c.growth)
		for p := range probes {
			out[i*probes+p].Value += c.values[2*p]
			out[i*probes+p].Integral += c.values[2*p+1]
		}
	}
}

// gather adds up the cycles' shares of the probes at times that one contour can
// serve, and returns their errors. Cycles whose contours agree are
// summed before they are evaluated. Earlier times converge sooner, and often have
// smaller values, so it stops at the cycle that makes them much better than the end.
func (e *Engine) gather(times []float64, out []Sample) Errors {
	c, u, tau := &e.curve, &e.update, times[len(times)-1]
	q := &c.rule
	q.reset(tau, times[0]/tau, 2*manyNodes)
	if e.shift == 0 {
		e.residual.reset()
	}
	rounding, truncation := 0.0, e.accepted.Truncation
	for k := range e.best.cycles {
		cycle := &e.cycles[k]
		if e.shift == 0 {
			e.residual.add(cycle.Ritz, cycle.m, cycle.logGamma)
		}
		if !e.integrate(q, k) {
			return Errors{Rounding: math.Inf(1)}
		}
		n := len(q.nodes)
		if k == 0 || !slices.Equal(c.nodes, q.nodes) {
			if k > 0 {
				c.evaluate(times, out)
			}
			c.nodes, c.sums = append(c.nodes[:0], q.nodes...), buffer.Zeros(c.sums, 4*n*len(e.p.Probes))
		}
		rounding = math.Hypot(rounding, e.beta*u.rounding)
		for p := range e.p.Probes {
			row, sums := u.resolvent.contract(cycle.probe(p)), c.sums[4*n*p:]
			for l, f := range u.transform {
				f *= q.weights[l] * complex(row[l], row[n+l])
				g := f * q.integrator(q.nodes[l])
				sums[l], sums[n+l] = sums[l]+real(f), sums[n+l]-imag(f)
				sums[2*n+l], sums[3*n+l] = sums[2*n+l]+real(g), sums[3*n+l]-imag(g)
			}
		}
		if e.shift != 0 {
			break
		}
		limit := min(e.accepted.Truncation, max(e.accepted.Truncation*math.Pow(tau/e.accepted.Length, 4), rounding/8))
		if bound := e.truncationAfter(&e.residual, cycle, tau, limit); bound <= limit {
			truncation = bound
			break
		}
	}
	c.evaluate(times, out)
	return Errors{truncation, 2 * rounding} // the grid's products add theirs
}
