package longrun

import (
	"cmp"
	"math"
	"slices"

	"github.com/sojourn-go/sojourn/internal/graph"
)

// sparse is a matrix whose rates are at hand. In each row the transitions to
// earlier states come first.
type sparse struct {
	*run
	graph.Graph
	rate     []float64
	middle   []int     // where each row's transitions to later states begin
	diagonal []float64 // the total rate of each state, rounded
	out      []ball    // the rate out of the set, or nil if it is closed
	likely   int       // the result of frequent, or -1
}

func (m *sparse) exit(i int) ball {
	if m.out == nil {
		return ball{}
	}
	return m.out[i]
}

func (m *sparse) exits() []ball { return m.out }

// residual works with differences, Σⱼ Q[i,j]·(x[j] − x[i]), or with flows, so
// that the rounded diagonal plays no part. The radius includes the effect of
// the last digit of x, below which no refinement helps.
func (m *sparse) residual(dst, b, x []ball, transposed bool) {
	m.parallel(len(x), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			sum := b[i]
			if m.out != nil {
				sum = sum.sub(m.out[i].mul(x[i]))
			}
			if !transposed {
				sum = sum.add(m.drift(i, x))
			}
			sum.err += 8 * unit * unit * m.diagonal[i] * math.Abs(x[i].hi)
			dst[i] = sum
		}
	})
	for i := 0; transposed && i < len(x); i++ {
		for p := m.Ptr[i]; p < m.Ptr[i+1] && !x[i].zero(); p++ {
			flow, j := exact(m.rate[p]).mul(x[i]), m.Adj[p]
			dst[i], dst[j] = dst[i].sub(flow), dst[j].add(flow)
		}
	}
}

// drift returns Σⱼ Q[i,j]·(x[j] − x[i]) by compensated summation (Ogita, Rump
// and Oishi, SIAM J. Sci. Comput. 26, 2005), with a running bound on its error.
func (m *sparse) drift(i int, x []ball) ball {
	var sum, rest, size, floor float64
	own := x[i]
	for p := m.Ptr[i]; p < m.Ptr[i+1]; p++ {
		q, other := m.rate[p], &x[m.Adj[p]]
		d, low := twoSum(other.hi, -own.hi)
		gap := other.lo - own.lo
		low += gap
		term := float64(q * d)
		small := math.FMA(q, d, -term) + q*low
		var carry float64
		sum, carry = twoSum(sum, term)
		rest += carry + small
		size += q*(math.Abs(gap)+2*math.Abs(low)) + 2*math.Abs(small) + math.Abs(carry) + math.Abs(rest)
		if d != 0 || gap != 0 {
			floor = tiny
		}
	}
	hi, lo := twoSum(sum, rest)
	return ball{hi, lo, unit*size + floor}
}

func (m *sparse) leaving(pin int, x []ball) ball {
	var sum ball
	for p := m.Ptr[pin]; p < m.Ptr[pin+1]; p++ {
		sum = sum.add(exact(m.rate[p]).mul(x[m.Adj[p]]))
	}
	return sum
}

// frequent follows one path, which starts again at root if it leaves the set.
func (m *sparse) frequent(root int) int {
	if m.likely >= 0 {
		return m.likely
	}
	time, i := make([]float64, m.Len()), root
	for step := range min(8*m.Len(), 1<<18) {
		time[i] += float64(step) / m.diagonal[i] // later steps count for more
		next, left := root, noise(step, 0)*m.diagonal[i]
		for p := m.Ptr[i]; p < m.Ptr[i+1]; p++ {
			if left -= m.rate[p]; left < 0 {
				next = int(m.Adj[p])
				break
			}
		}
		i = next
	}
	m.likely = max(0, slices.Index(time, slices.Max(time)))
	return m.likely
}

// incomplete is the preconditioner (D − L)·D⁻¹·(D − U), where L and U are the
// rates to earlier and later states and D makes its diagonal that of M. It needs
// no second matrix, and by Eisenstat's trick (SIAM J. Sci. Stat. Comput. 2,
// 1981) a preconditioned product costs no more than a plain one.
type incomplete struct {
	*sparse
	transposed bool
	inverse    []float64 // 1/D, and 0 at the pin, which takes it out of the system
	excess     []float64 // the diagonal of M less 2·D
	work       []float64
}

func (m *sparse) precondition(pin int, transposed bool) preconditioned {
	n := m.Len()
	c := &incomplete{m, transposed, make([]float64, n), make([]float64, n), make([]float64, n)}
	fastest := slices.Max(m.diagonal)
	for i, total := range m.diagonal {
		d := total
		for p := m.Ptr[i]; p < m.middle[i]; p++ {
			k := m.Adj[p]
			if back := slices.Index(m.Adj[m.middle[k]:min(m.Ptr[k+1], m.middle[k]+256)], int32(i)); back >= 0 {
				d -= m.rate[p] * c.inverse[k] * m.rate[m.middle[k]+back]
			}
		}
		if !(d > 1e-12*total) { // a closed block is singular, and its last pivot may be too
			d = cmp.Or(total, fastest, 1)
		}
		if i != pin {
			c.inverse[i], c.excess[i] = 1/d, total-2*d
		}
	}
	return c
}

// sweep overwrites x with the solution of a system with D − L if first, else
// with D − U; if transposed, with (D − U)ᵀ and (D − L)ᵀ.
func (c *incomplete) sweep(x []float64, first bool) {
	ptr, middle, adj, rate := c.Ptr, c.middle, c.Adj, c.rate
	switch {
	case first && !c.transposed:
		for i, d := range c.inverse {
			x[i] = d * (x[i] + sumAt(x, adj[ptr[i]:middle[i]], rate[ptr[i]:]))
		}
	case !c.transposed:
		for i, d := range slices.Backward(c.inverse) {
			x[i] = d * (x[i] + sumAt(x, adj[middle[i]:ptr[i+1]], rate[middle[i]:]))
		}
	case first:
		for i, d := range c.inverse {
			x[i] *= d
			addScaled(x, x[i], adj[middle[i]:ptr[i+1]], rate[middle[i]:])
		}
	default:
		for i, d := range slices.Backward(c.inverse) {
			x[i] *= d
			addScaled(x, x[i], adj[ptr[i]:middle[i]], rate[ptr[i]:])
		}
	}
}

func (c *incomplete) enter(b []float64) { c.sweep(b, true) }

func (c *incomplete) leave(y []float64) {
	for i := range y {
		y[i] *= c.diagonal[i]/2 - c.excess[i]/2
	}
	c.sweep(y, false)
}

// product applies (D − L)⁻¹·M·(D − U)⁻¹·D, with M = (D − L) + (D − U) + excess.
func (c *incomplete) product(dst, y []float64) bool {
	if !c.spend() {
		return false
	}
	t := c.work
	c.parallel(len(y), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			t[i] = y[i] * (c.diagonal[i] - c.excess[i]) / 2
			dst[i] = t[i]
		}
	})
	c.sweep(t, false)
	c.parallel(len(y), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			dst[i] += c.excess[i] * t[i]
		}
	})
	c.sweep(dst, true)
	c.parallel(len(y), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			dst[i] += t[i]
		}
	})
	return true
}
