package operatortest

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sojourn-go/sojourn/operator"
)

// rounding is the error allowed in any element of a product, relative to the
// largest: an operator such as a Fourier transform is only accurate in norm.
const rounding = 0x1p-45

// product is a linear map that has been checked, with the sizes of its rows.
type product struct {
	name  string
	apply func(dst, x []float64)
	size  []float64 // the greatest magnitude of each element over random vectors
	norm  float64   // the greatest size: a lower bound on the ∞-norm
}

func (p *product) of(x []float64) []float64 {
	y := make([]float64, len(x))
	p.apply(y, x)
	return y
}

// call returns f(x), and checks that f leaves x alone and overwrites dst.
func (c *checker) call(f func(dst, x []float64), x []float64) []float64 {
	in, clean, dirty := slices.Clone(x), make([]float64, c.n), c.filled(math.NaN())
	for _, dst := range [][]float64{clean, dirty} {
		f(dst, in)
		c.checkUntouched(in, x)
	}
	for i, v := range clean {
		if math.IsNaN(v - v) {
			c.fail("element %d of the result is %v for a finite argument", i, v)
		} else if math.IsNaN(dirty[i]) {
			c.fail("dst[%d] is not overwritten: what it held before shows in the result", i)
		}
	}
	return clean
}

func (c *checker) checkUntouched(in, was []float64) {
	for i, v := range in {
		if v != was[i] {
			c.fail("changes element %d of its argument from %v to %v", i, was[i], v)
			return
		}
	}
}

// differ returns the first element of [lo, hi) in which two results of p, for an
// argument of size about 1, differ by more than rounding; or −1.
func (c *checker) differ(p *product, got, want []float64, lo, hi int) int {
	for i := lo; i < hi; i++ {
		if !near(got[i], want[i], c.Tol*p.size[i]+rounding*p.norm) {
			return i
		}
	}
	return -1
}

// compare checks that got is the product of p with x.
func (c *checker) compare(p *product, what string, got, x []float64) {
	want := p.of(x)
	if i := c.differ(p, got, want, 0, c.n); i >= 0 {
		c.fail("%s %v in element %d of a product, but %s gives %v", what, got[i], i, p.name, want[i])
	}
}

func (c *checker) checkLinear(name string, apply func(dst, x []float64)) *product {
	p := &product{name: name, apply: apply, size: make([]float64, c.n)}
	x, y := c.random(), c.random()
	ax, ay := c.call(apply, x), c.call(apply, y)
	for range 8 {
		for i, v := range p.of(c.random()) {
			if size := math.Abs(v); size > p.size[i] {
				p.size[i], p.norm = size, max(p.norm, size)
			}
		}
	}
	p.norm = c.group.Max(p.norm)

	again := p.of(x)
	if i := c.differ(p, again, ax, 0, c.n); i >= 0 {
		c.fail("is not repeatable: element %d is %v and later %v for the same argument", i, ax[i], again[i])
	}
	for i, v := range c.call(apply, c.filled(0)) {
		if v != 0 {
			c.fail("is not linear: element %d of the product with zero is %v", i, v)
			break
		}
	}
	// Solvers pass vectors of any sign and size, so a cut-off is a fault.
	for _, scale := range []float64{1, 0x1p-100, 0x1p100} {
		const alpha, beta = 0.7, -1.3
		z, want := make([]float64, c.n), make([]float64, c.n)
		for i := range z {
			z[i], want[i] = scale*(alpha*x[i]+beta*y[i]), alpha*ax[i]+beta*ay[i]
		}
		if reach := scale * p.norm; reach > 1e250 || reach < 1e-250 && scale != 1 {
			continue
		}
		got := p.of(z)
		floats.Scale(1/scale, got)
		if i := c.differ(p, got, want, 0, c.n); i >= 0 {
			c.fail("is not linear: for vectors of size %.0e, element %d of A(αx + βy) is %v, and of αAx + βAy %v",
				scale, i, scale*got[i], scale*want[i])
		}
	}
	return p
}

func (c *checker) checkApply() {
	c.forward = c.checkLinear("Apply", c.a.Apply)
	c.sample = c.takeSample()
}

func (c *checker) checkTranspose(t operator.Transposer) {
	p := c.checkLinear("ApplyTranspose", t.ApplyTranspose)
	rows := c.probe(p, c.sample.indices)
	c.compareEntries(rows.noise, func(r int) (got, _ []float64) { return rows.lines[r], nil })

	// yᵀ(Ax) = (Aᵀy)ᵀx; if not, halve the support of x down to an element at fault.
	x, y := c.random(), c.random()
	aty := p.of(y)
	gap := func(lo, hi int) (want, got float64) {
		part := make([]float64, c.n)
		for i := range part {
			if at := c.group.Offset() + i; lo <= at && at < hi {
				part[i] = x[i]
			}
		}
		return c.dot(y, c.forward.of(part)), c.dot(aty, part)
	}
	slack := c.Tol * c.group.Sum(floats.Norm(c.forward.size, 2)+floats.Norm(p.size, 2))
	if want, got := gap(0, c.total); !near(want, got, slack) {
		lo, hi := 0, c.total
		for hi-lo > 1 {
			mid, whole := (lo+hi)/2, want-got
			if w, g := gap(lo, mid); math.Abs(w-g) >= math.Abs(whole)/2 {
				hi, want, got = mid, w, g
			} else {
				lo, want, got = mid, want-w, got-g
			}
		}
		c.fail("is not the adjoint of Apply: element %d of Aᵀ·y is not y times column %d of A", lo, lo)
	}
	if !c.failed() {
		c.backward = p
	}
}

// dot returns xᵀy over all ranks.
func (c *checker) dot(x, y []float64) float64 {
	terms := make([]float64, c.n)
	return c.group.Sum(floats.SumCompensated(floats.MulTo(terms, x, y)))
}

func (c *checker) checkRanges(apply func(dst, x []float64, lo, hi int), p *product) {
	ranges := [][2]int{{0, c.n}, {0, 0}, {c.n, c.n}, {c.n - 1, c.n}, {0, 1}, {c.n / 2, c.n / 2}, {c.n / 2, c.n}}
	for k := range 16 {
		lo := c.own.IntN(c.n)
		ranges = append(ranges, [2]int{lo, lo + 1 + c.own.IntN(min(c.n-lo, 2<<k))})
	}
	// The argument alternates, which catches anything kept from an earlier call.
	xs := [2][]float64{c.random(), c.random()}
	wants, before := [2][]float64{p.of(xs[0]), p.of(xs[1])}, c.random()
	dst, x := make([]float64, c.n), make([]float64, c.n)
	for k, r := range ranges {
		lo, hi, want := r[0], r[1], wants[k%2]
		copy(x, xs[k%2])
		copy(dst, before)
		for i := lo; i < hi; i++ {
			dst[i] = math.NaN()
		}
		apply(dst, x, lo, hi)
		c.checkUntouched(x, xs[k%2])
		for i, v := range dst {
			if inside := lo <= i && i < hi; !inside && v != before[i] {
				c.fail("writes dst[%d], outside the range [%d, %d)", i, lo, hi)
			} else if inside && math.IsNaN(v) {
				c.fail("dst[%d] is not overwritten, in the range [%d, %d)", i, lo, hi)
			}
		}
		if i := c.differ(p, dst, want, lo, hi); i >= 0 {
			c.fail("gives %v in element %d of the range [%d, %d), but %s gives %v", dst[i], i, lo, hi, p.name, want[i])
		}
		if c.failed() {
			return
		}
	}
	for _, pieces := range []int{4, 13, 61} {
		dst, step := c.filled(math.NaN()), c.n/pieces+1
		c.together(func(worker, workers int) {
			for lo := worker * step; lo < c.n; lo += workers * step {
				apply(dst, xs[0], lo, min(lo+step, c.n))
			}
		})
		c.compare(p, "concurrent calls on disjoint ranges give", dst, xs[0])
	}
}
