package restart

import (
	"math"

	"github.com/sojourn-go/sojourn/internal/buffer"
	"github.com/sojourn-go/sojourn/internal/kernel"
)

const (
	// padding is the unit of the distance between rows of solutions: a cache line.
	padding = 8
	// panel is the number of nodes whose solutions fit the first-level cache.
	panel = 64
	// tooLarge is the size from which a solution is scaled down.
	tooLarge = 1e60
)

// Resolvent holds (zI − τH)⁻¹e₁ for many z at once. Entry j at node l is
// Scale[l] times x[j][l]. A row of x alternates real and imaginary parts, so that a
// sum over nodes is a real inner product.
type Resolvent struct {
	x      []float64
	stride int
	// Scale is the factor of each node's solution.
	Scale []complex128
	// Next is τh times the last entry of each solution: γ/det(zI − τH), the
	// factor that this cycle passes to later ones.
	Next []complex128

	re, im, coef, row, sizes []float64
	weight                   []float64 // Σ|coef| in each row of H
	pick                     []int32   // the entries that coef weighs, row after row of H
	start                    []int     // of each row in both
}

// from returns x from entry j on. Entry −1 is the residual of the first equation.
func (r *Resolvent) from(j int) []float64 { return r.x[(j+1)*r.stride:] }

// at returns x[j][l].
func (r *Resolvent) at(j, l int) complex128 { return complex(r.from(j)[2*l], r.from(j)[2*l+1]) }

// Solve fills r by Hyman's recurrence, which runs up from the last row, needs
// no pivots, and perturbs each entry of H only in its last digits.
func (r *Resolvent) Solve(c *Cycle, tau float64, nodes []complex128) {
	m, n := c.m, len(nodes)
	r.stride = (2*n/padding + 1 | 1) * padding // an odd number of lines keeps the rows out of each other's sets
	r.x = buffer.Resize(r.x, (m+1)*r.stride)
	r.Scale, r.Next = buffer.Resize(r.Scale, n), buffer.Resize(r.Next, n)
	r.coef, r.pick, r.start = r.coef[:0], r.pick[:0], append(r.start[:0], 0)
	r.weight = buffer.Zeros(r.weight, m)
	for i := range m {
		for j, h := range c.h[i*m+i : (i+1)*m] {
			if h != 0 { // most are zero after steps in blocks
				r.coef, r.pick = append(r.coef, -tau*h), append(r.pick, int32(j))
				r.weight[i] += math.Abs(tau * h)
			}
		}
		r.start = append(r.start, len(r.coef))
	}
	for first := 0; first < n; first += panel {
		r.recur(c, tau, first, nodes[first:min(first+panel, n)])
	}
	for l := range n {
		r.Scale[l] = reciprocal(r.at(-1, l))
		r.Next[l] = r.Scale[l] * complex(tau*c.At(m, m-1)*real(r.at(m-1, l)), 0)
	}
}

// recur runs the recurrence for some nodes, from the given one on.
func (r *Resolvent) recur(c *Cycle, tau float64, first int, nodes []complex128) {
	width, furthest := 2*len(nodes), 0.0
	r.re, r.im = buffer.Resize(r.re, width), buffer.Resize(r.im, width)
	last := r.from(c.m - 1)[2*first:]
	for l, z := range nodes {
		last[2*l], last[2*l+1] = 1, 0
		r.re[2*l], r.re[2*l+1], r.im[2*l], r.im[2*l+1] = real(z), real(z), -imag(z), imag(z)
		furthest = max(furthest, magnitude(z))
	}
	bound := 1.0 // on the entries so far
	for i := c.m - 1; i >= 0; i-- {
		rows, alpha := r.from(i - 1)[2*first:], 1.0
		if i > 0 {
			alpha = 1 / (tau * c.At(i, i-1))
		}
		kernel.Recur(rows[:width], alpha, r.re, r.im, r.coef[r.start[i]:r.start[i+1]], r.pick[r.start[i]:], rows[r.stride:], r.stride)
		bound *= max(math.Abs(alpha)*(furthest+r.weight[i]), 1)
		if !(bound <= tooLarge) && kernel.Measure(rows[:width]).MaxAbs > tooLarge {
			r.shrink(rows, len(nodes))
		}
	}
}

// shrink scales down the solutions, which start with rows, whose first entry is large.
func (r *Resolvent) shrink(rows []float64, n int) {
	for l := range n {
		if size := math.Abs(rows[2*l]) + math.Abs(rows[2*l+1]); size > tooLarge*eps {
			factor := math.Ldexp(1, -math.Ilogb(size))
			for k := 2 * l; k < len(rows); k += r.stride {
				rows[k], rows[k+1] = rows[k]*factor, rows[k+1]*factor
			}
		}
	}
}

// reciprocal returns 1/z, by one real division where the square of |z| is in range.
func reciprocal(z complex128) complex128 {
	square := real(z)*real(z) + imag(z)*imag(z)
	if !(square > 1e-200 && square < 1e200) {
		return 1 / z
	}
	s := 1 / square
	return complex(real(z)*s, -imag(z)*s)
}

// Sum sets y[j] = Re Σₗ weights[l]·x[j][l]; the weights include Scale.
func (r *Resolvent) Sum(y []float64, weights []complex128) {
	r.row = buffer.Resize(r.row, 2*len(weights))
	for l, w := range weights {
		r.row[2*l], r.row[2*l+1] = real(w), -imag(w)
	}
	kernel.Dots(y, r.from(0), r.stride, r.row)
}

// ones adds up as many rows as stay in the first-level cache.
var ones = [...]float64{1, 1, 1, 1}

// Sizes totals the magnitudes of the terms of Sum, given those of the weights:
// by entry over the nodes, and by node over the entries.
func (r *Resolvent) Sizes(byEntry, byNode, weights []float64) {
	n := len(weights)
	r.row, r.sizes = buffer.Resize(r.row, 2*n), buffer.Zeros(r.sizes, (len(ones)+1)*r.stride)
	for l, w := range weights {
		r.row[2*l], r.row[2*l+1] = w, w
	}
	sums, rows := r.sizes[:2*n], r.sizes[r.stride:]
	for j := 0; j < len(byEntry); j += len(ones) {
		count := min(len(ones), len(byEntry)-j)
		kernel.Abs(rows[:count*r.stride], r.from(j))
		kernel.Dots(byEntry[j:][:count], rows, r.stride, r.row)
		kernel.Combine(sums, 1, ones[:count], rows, r.stride)
	}
	for l, w := range weights {
		byNode[l] = w * (sums[2*l] + sums[2*l+1])
	}
}

// contract returns Σⱼ g[j]·x[j], as a row like those of x, in scratch.
func (r *Resolvent) contract(g []float64) []float64 {
	r.row = buffer.Resize(r.row, 2*len(r.Scale))
	kernel.Combine(r.row, 0, g, r.from(0), r.stride)
	return r.row
}
