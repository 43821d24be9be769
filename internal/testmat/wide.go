package testmat

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/sojourn-go/sojourn/operator"
)

// wide is a double-double number, hi + lo with lo below the last bit of hi. An
// operation errs by about 2⁻¹⁰⁴ times the size of its operands.
type wide struct{ hi, lo float64 }

// normalized returns hi + lo, exactly if |hi| ≥ |lo|.
func normalized(hi, lo float64) wide {
	s := hi + lo
	return wide{s, lo - (s - hi)}
}

func (a wide) add(b wide) wide {
	s := a.hi + b.hi
	v := s - a.hi
	return normalized(s, (a.hi-(s-v))+(b.hi-v)+(a.lo+b.lo))
}

func (a wide) neg() wide { return wide{-a.hi, -a.lo} }

func (a wide) mul(b wide) wide {
	p := float64(a.hi * b.hi) // the conversion forbids fusing
	return normalized(p, math.FMA(a.hi, b.hi, -p)+(a.hi*b.lo+a.lo*b.hi))
}

func (a wide) div(b wide) wide {
	q := a.hi / b.hi
	return normalized(q, a.add(b.mul(wide{hi: -q})).hi/b.hi)
}

// square is a square matrix of wide numbers, by rows. A receiver of order 0
// stands for a matrix that is not wanted: operations on it do nothing.
type square [][]wide

func zeros(n int) square {
	m, data := make(square, n), make([]wide, n*n)
	for i := range m {
		m[i] = data[i*n:][:n]
	}
	return m
}

func identity(n int) square {
	m := zeros(n)
	for i := range m {
		m[i][i].hi = 1
	}
	return m
}

// squareOf reads a through its products with the unit vectors.
func squareOf(a operator.LinearOperator) square {
	n := a.Dim()
	m, column := zeros(n), make([]float64, n)
	for j := range n {
		a.Apply(column, unit(n, j))
		for i, v := range column {
			m[i][j].hi = v
		}
	}
	return m
}

// addScaled sets m += c·b and returns m.
func (m square) addScaled(c wide, b square) square {
	for i, row := range m {
		addMultiple(row, c, b[i])
	}
	return m
}

// addProduct sets m += a·b and returns m. It is quick where a is sparse.
func (m square) addProduct(a, b square) square {
	for i, row := range m {
		for k, c := range a[i] {
			if c.hi != 0 {
				addMultiple(row, c, b[k])
			}
		}
	}
	return m
}

// addMultiple sets dst += c·x. It is mul and add, less the normalisation between them.
func addMultiple(dst []wide, c wide, x []wide) {
	x = x[:len(dst)]
	for j, d := range dst {
		p := float64(c.hi * x[j].hi)
		e := math.FMA(c.hi, x[j].hi, -p) + (c.hi*x[j].lo + c.lo*x[j].hi)
		s := d.hi + p
		v := s - d.hi
		dst[j] = normalized(s, (d.hi-(s-v))+(p-v)+(d.lo+e))
	}
}

// scale sets m = c·m and returns m.
func (m square) scale(c wide) square {
	for _, row := range m {
		scaleRow(row, c)
	}
	return m
}

func scaleRow(row []wide, c wide) {
	for j, v := range row {
		row[j] = v.mul(c)
	}
}

func rowSum(row []wide) (sum wide) {
	for _, v := range row {
		sum = sum.add(v)
	}
	return sum
}

// absorb sets m += term and reports whether that changed any entry by more than
// a wide rounding error.
func (m square) absorb(term square) (changed bool) {
	for i, row := range m {
		for j, v := range term[i] {
			row[j] = row[j].add(v)
			changed = changed || math.Abs(v.hi) > 0x1p-106*math.Abs(row[j].hi)
		}
	}
	return changed
}

func (m square) rounded() *mat.Dense {
	d := mat.NewDense(len(m), len(m), nil)
	d.Apply(func(i, j int, _ float64) float64 { return m[i][j].hi }, d)
	return d
}
