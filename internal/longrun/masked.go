package longrun

import (
	"cmp"
	"math"
	"slices"
)

// masked is a matrix whose products are the operator's, on vectors padded with
// zeros.
type masked struct {
	*implicit
	at    []int32
	whole bool // the set is all of this rank's states, in order
	exit  []ball
}

func (c *implicit) restrict(states []int32) matrix {
	return &masked{implicit: c, at: states, whole: len(states) == c.n && slices.IsSorted(states)}
}

// times returns Q·x or Qᵀ·x in the operator's numbering, in a shared buffer.
func (m *masked) times(transposed bool, x func(k int) float64) []float64 {
	if len(m.at) < m.n {
		clear(m.in)
	}
	m.parallel(len(m.at), func(lo, hi int) {
		for k := lo; k < hi; k++ {
			m.in[m.at[k]] = x(k)
		}
	})
	m.apply(m.Q, m.out, m.in, transposed)
	return m.out
}

// residual estimates the rounding from |Q|·|x| = Q·|x| + 2·diagonal·|x|.
func (m *masked) residual(dst, b, x []ball, transposed bool) {
	copy(dst, b)
	if size := m.largest(x, ball.most); size == 0 {
		return
	} else if math.IsInf(size, 0) {
		unknown(dst)
		return
	}
	y := m.times(transposed, func(k int) float64 { return x[k].hi })
	for k, i := range m.at {
		dst[k] = dst[k].add(exact(y[i]))
	}
	y = m.times(transposed, func(k int) float64 { return math.Abs(x[k].hi) })
	for k, i := range m.at {
		dst[k].err += math.Abs(applySlack*y[i] + m.rounding[i]*math.Abs(x[k].hi))
	}
	if m.err != nil {
		unknown(dst)
	}
}

func (m *masked) exits() []ball {
	if m.exit == nil {
		outside := slices.Repeat([]ball{exact(1)}, m.n)
		for _, i := range m.at {
			outside[i] = ball{}
		}
		m.exit = gather(m.across(outside, false), m.at)
	}
	return m.exit
}

func (m *masked) leaving(pin int, x []ball) ball {
	padded := make([]ball, m.n)
	scatter(padded, m.at, x)
	if pin >= 0 {
		pin = int(m.at[pin])
	}
	return m.run.at(m.across(padded, false), pin)
}

// jacobi divides each equation by its diagonal entry.
type jacobi struct {
	*masked
	transposed bool
	inverse    []float64 // 0 at the pin, which takes it out of the system
}

func (m *masked) precondition(pin int, transposed bool) preconditioned {
	c := &jacobi{m, transposed, make([]float64, len(m.at))}
	for k, i := range m.at {
		if k != pin {
			c.inverse[k] = 1 / cmp.Or(m.diagonal[i], m.Norm, 1)
		}
	}
	return c
}

func (c *jacobi) enter(b []float64) {
	for k, d := range c.inverse {
		b[k] *= d
	}
}

func (c *jacobi) leave([]float64) {}

func (c *jacobi) product(dst, y []float64) bool {
	out := c.out
	if c.whole {
		c.apply(c.Q, out, y, c.transposed)
	} else {
		c.times(c.transposed, func(k int) float64 { return y[k] })
	}
	c.parallel(len(dst), func(lo, hi int) {
		for k := lo; k < hi; k++ {
			dst[k] = -c.inverse[k] * out[c.at[k]]
		}
	})
	return c.err == nil
}
