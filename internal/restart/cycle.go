package restart

import (
	"math"
	"slices"

	"github.com/sojourn-go/sojourn/arnoldi"
	"github.com/sojourn-go/sojourn/internal/dense"
	"github.com/sojourn-go/sojourn/internal/kernel"
)

// Cycle is what is kept of one Arnoldi decomposition once its basis is gone: a
// few small arrays. The Hessenberg matrix itself is kept, not just its
// eigenvalues, because their rounding is of the size of its largest entry,
// which on a stiff problem swamps the slow modes.
type Cycle struct {
	m int
	h []float64 // (m+1)×m, by rows
	// Ritz holds the eigenvalues of H, one of each conjugate pair.
	Ritz []complex128
	work []float64

	logGamma float64   // log of the product of the subdiagonal, h included
	norms    []float64 // of the m+1 vectors
	activity []float64 // size of the terms rounded in each step
	probes   []float64 // m+1 projections for each probe
}

// Len returns the order of H.
func (c *Cycle) Len() int { return c.m }

// LogGamma returns the logarithm of the product of the subdiagonal, h included.
func (c *Cycle) LogGamma() float64 { return c.logGamma }

// At returns H[i,j]; row Len holds h.
func (c *Cycle) At(i, j int) float64 { return c.h[i*c.m+j] }

// Load copies scale·H from d and finds its eigenvalues. It reports whether the
// QR iteration converged.
func (c *Cycle) Load(d *arnoldi.Decomposition, scale float64) bool {
	m := d.Len()
	c.m, c.logGamma = m, 0
	c.h = zeros(c.h, (m+1)*m)
	largest := math.SmallestNonzeroFloat64
	for j := range m {
		for i, v := range d.Column(j) {
			c.h[i*m+j] = scale * v
			largest = max(largest, math.Abs(scale*v))
		}
		c.logGamma += math.Log(c.At(j+1, j))
	}

	c.work = resize(c.work, m*m)
	for i := range c.work {
		c.work[i] = c.h[i] / largest
	}
	var converged bool
	c.Ritz, converged = dense.Eigenvalues(c.Ritz[:0], c.work, m)
	for i, theta := range c.Ritz {
		c.Ritz[i] = complex(real(theta)*largest, imag(theta)*largest)
	}
	return converged
}

// Resolvent holds (zI − τH)⁻¹e₁ for many z at once. Entry j at node l is
// Scale[l] times x[j][l], and each row of x lists real parts, then imaginary
// ones, so that a sum over nodes is a real inner product.
type Resolvent struct {
	x []float64
	// Scale is the factor of each node's solution.
	Scale []complex128
	// Next is τh times the last entry of each solution: γ/det(zI − τH), the
	// factor that this cycle passes to later ones.
	Next []complex128
	coef []float64
	row  []float64
}

// Solve fills r by Hyman's recurrence, which runs up from the last row, needs
// no pivots, and perturbs each entry of H only in its last digits.
func (r *Resolvent) Solve(c *Cycle, tau float64, nodes []complex128) {
	m, n := c.m, len(nodes)
	r.x = resize(r.x, (m+1)*2*n)
	r.coef = resize(r.coef, m)
	r.Scale, r.Next = resize(r.Scale, n), resize(r.Next, n)
	// Row 0 of r.x takes the residual of the first equation; entry j is row j+1.
	last := r.x[m*2*n:]
	for l := range n {
		last[l], last[n+l] = 1, 0
	}
	for i := m - 1; i >= 0; i-- {
		inverse := 1.0
		if i > 0 {
			inverse = 1 / (tau * c.At(i, i-1))
		}
		coef := r.coef[:m-i]
		for j := range coef {
			coef[j] = -tau * c.At(i, i+j)
		}
		dst, src := r.x[i*2*n:][:2*n], r.x[(i+1)*2*n:]
		kernel.Combine(dst, 0, coef, src, 2*n)
		dstRe, dstIm, srcRe, srcIm := dst[:n], dst[n:][:n], src[:n], src[n:][:n]
		for l, z := range nodes {
			re := (dstRe[l] + real(z)*srcRe[l] - imag(z)*srcIm[l]) * inverse
			im := (dstIm[l] + real(z)*srcIm[l] + imag(z)*srcRe[l]) * inverse
			dstRe[l], dstIm[l] = re, im
			if re*re+im*im > 1e120 {
				shrink := math.Ldexp(1, -math.Ilogb(math.Abs(re)+math.Abs(im)))
				for k := i*2*n + l; k < len(r.x); k += n {
					r.x[k] *= shrink
				}
			}
		}
	}
	for l := range n {
		r.Scale[l] = 1 / complex(r.x[l], r.x[n+l])
		r.Next[l] = r.Scale[l] * complex(tau*c.At(m, m-1)*last[l], 0)
	}
}

// Sum sets y[j] = Re Σₗ weights[l]·x[j][l]; the weights include Scale.
func (r *Resolvent) Sum(y []float64, weights []complex128) {
	n := len(weights)
	r.row = resize(r.row, 2*n)
	for l, w := range weights {
		r.row[l], r.row[n+l] = real(w), -imag(w)
	}
	kernel.Dots(y, r.x[2*n:], 2*n, r.row)
}

// Sizes totals the magnitudes of the terms of Sum, given those of the weights:
// by entry over the nodes, and by node over the entries.
func (r *Resolvent) Sizes(byEntry, byNode, weights []float64) {
	n := len(weights)
	clear(byNode)
	byNode = byNode[:n]
	for j := range byEntry {
		row := r.x[(j+1)*2*n:]
		re, im := row[:n], row[n:][:n]
		total := 0.0
		for l, w := range weights {
			term := w * (math.Abs(re[l]) + math.Abs(im[l]))
			total += term
			byNode[l] += term
		}
		byEntry[j] = total
	}
}

// contract returns Σⱼ g[j]·x[j], real parts then imaginary ones, in scratch.
func (r *Resolvent) contract(g []float64) []float64 {
	n := len(r.Scale)
	r.row = resize(r.row, 2*n)
	kernel.Combine(r.row, 0, g, r.x[2*n:], 2*n)
	return r.row
}

func resize[T any](x []T, n int) []T { return slices.Grow(x[:0], n)[:n] }

func zeros[T any](x []T, n int) []T {
	x = resize(x, n)
	clear(x)
	return x
}

// magnitude is |z| to within a factor √2, without a square root.
func magnitude(z complex128) float64 { return math.Abs(real(z)) + math.Abs(imag(z)) }
