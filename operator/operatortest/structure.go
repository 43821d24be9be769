package operatortest

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sojourn-go/sojourn/operator"
)

// shifts returns one shift above the spectrum and one as small as stiff solves use.
func (c *checker) shifts() [2]float64 {
	norm := cmp.Or(c.forward.norm, 1)
	return [2]float64{math.Pi * norm, math.E / 1000 * norm}
}

// checkShiftedSolve tests residuals, which do not depend on the conditioning.
func (c *checker) checkShiftedSolve(a operator.ShiftedSolver) {
	var factors [2]operator.Factorization
	for k, sigma := range c.shifts() { // both first: one must not spoil the other
		var err error
		if factors[k], err = a.FactorShifted(sigma); err != nil {
			c.fail("fails for σ = %v: %w", sigma, err)
			return
		}
	}
	for k, sigma := range c.shifts() {
		shifted := func(y []float64) []float64 {
			z := c.forward.of(y)
			for i := range z {
				z[i] = sigma*y[i] - z[i]
			}
			return z
		}
		slack := func(y []float64) float64 { return c.Tol * (1 + (sigma+c.forward.norm)*floats.Norm(y, math.Inf(1))) }

		b := c.random()
		y := c.call(factors[k].Solve, b)
		allowed := slack(y)
		for i, v := range shifted(y) {
			if !near(v, b[i], allowed) {
				c.fail("for σ = %v and y from Solve, element %d of (σI − A)·y is %v, but that of b is %v", sigma, i, v, b[i])
				return
			}
		}
		// If (σI − A)ᵀz = b then zᵀ(σI − A)x = bᵀx, which needs no transpose product.
		z, x := c.call(factors[k].SolveTranspose, b), c.random()
		if got, want := c.dot(z, shifted(x)), c.dot(b, x); !near(got, want, slack(z)*math.Sqrt(float64(c.n))) {
			c.fail("for σ = %v and z from SolveTranspose, zᵀ(σI − A)·x is %v, but bᵀx is %v", sigma, got, want)
		}
	}
}

func (c *checker) checkSummands(a operator.KroneckerSummer) {
	summands, order := a.Summands(), 1.0
	for _, s := range summands {
		order *= float64(s.Dim())
	}
	if len(summands) == 0 || order != float64(c.n) {
		c.fail("the orders of the %d summands multiply to %v, not %d", len(summands), order, c.n)
		return
	}
	x, y, stride := c.random(), make([]float64, c.n), c.n
	for _, s := range summands {
		in, out := make([]float64, s.Dim()), make([]float64, s.Dim())
		stride /= len(in)
		for fibre := range c.n / len(in) {
			first := fibre/stride*stride*len(in) + fibre%stride
			for k := range in {
				in[k] = x[first+k*stride]
			}
			s.Apply(out, in)
			for k, v := range out {
				y[first+k*stride] += v
			}
		}
	}
	c.compare(c.forward, "their Kronecker sum, the first varying slowest, gives", y, x)
}

// checkConcurrentUse compares each method's results when goroutines call it at
// once, each with its own argument, with those of a lone call.
func (c *checker) checkConcurrentUse() {
	methods := []*product{c.forward}
	add := func(name string, apply func(dst, x []float64)) {
		methods = append(methods, &product{name: name, apply: apply})
	}
	if c.backward != nil {
		methods = append(methods, c.backward)
	}
	if a, ok := operator.As[operator.RangeApplier](c.a); ok {
		add("ApplyRange", func(dst, x []float64) { a.ApplyRange(dst, x, 0, c.n) })
	}
	if a, ok := operator.As[operator.RangeTransposer](c.a); ok {
		add("ApplyTransposeRange", func(dst, x []float64) { a.ApplyTransposeRange(dst, x, 0, c.n) })
	}
	if a, ok := operator.As[operator.Diagonaler](c.a); ok {
		add("Diagonal", func(dst, _ []float64) { a.Diagonal(dst) })
	}
	if a, ok := operator.As[operator.Summarizer](c.a); ok {
		add("Summary", func(dst, _ []float64) { dst[0] = a.Summary().Norm })
	}
	if c.rower != nil {
		add("AppendRow", func(dst, x []float64) {
			c.eachRow(func(i int, row []operator.Entry, _ float64) {
				for _, e := range row {
					dst[i] += e.Value * x[e.Col]
				}
			})
		})
	}
	if a, ok := operator.As[operator.ShiftedSolver](c.a); ok {
		for _, solve := range []func(operator.Factorization, []float64, []float64){
			operator.Factorization.Solve, operator.Factorization.SolveTranspose,
		} {
			add("FactorShifted", func(dst, b []float64) {
				if f, err := a.FactorShifted(c.shifts()[0]); err != nil {
					c.fail("FactorShifted: %w", err)
				} else {
					solve(f, dst, b)
				}
			})
		}
	}
	for _, m := range methods {
		xs := [][]float64{c.random(), c.random()}
		wants := [][]float64{m.of(xs[0]), m.of(xs[1])}
		slack := c.Tol * floats.Norm(wants[0], math.Inf(1))
		c.together(func(worker, _ int) {
			for round := range 4 {
				k := (worker + round) % 2
				for i, v := range m.of(xs[k]) {
					if !near(v, wants[k][i], slack) {
						c.fail("%s gives %v in element %d beside other calls, and %v alone", m.name, v, i, wants[k][i])
						return
					}
				}
			}
		})
	}
}
