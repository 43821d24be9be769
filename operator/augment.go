package operator

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sojourn-go/sojourn/internal/fault"
)

// Augment returns the operator of order n + p
//
//	[A W]
//	[0 J]
//
// where W has the p given columns and J has ones just above its diagonal. Its
// exponential holds the φ functions: for one column w, exp(t·[A w; 0 0]) takes
// the last unit vector to [t·φ₁(tA)·w; 1]. It keeps every capability but the
// summands.
//
// Over ranks, each holds its slice followed by its own copy of the last p
// elements, and Offset remains that of a. Copies that are equal stay so in a
// product. The transpose is the adjoint of that operator: in it the copies are
// shares, which add up over the ranks.
func Augment(a LinearOperator, columns ...[]float64) (LinearOperator, error) {
	v, err := viewOf("the operator", a)
	if err != nil {
		return nil, err
	}
	if len(columns) == 0 {
		return a, nil
	}
	b := &border{a: v, scratch: vectors(v.n)}
	for j, column := range columns {
		if len(column) != v.n {
			return nil, fault.Invalid("column %d has length %d for an operator of order %d", j, len(column), v.n)
		}
		if i := slices.IndexFunc(column, func(x float64) bool { return !isFinite(x) }); i >= 0 {
			return nil, fault.Invalid("element %d of column %d is %v", i, j, column[i])
		}
		b.w = append(b.w, slices.Clone(column))
	}
	n := v.n
	m := v.over(n + len(columns))
	for _, d := range directions {
		if v.mul[d] != nil {
			m.mul[d] = func(dst, x []float64) {
				v.mul[d](dst[:n:n], x[:n:n])
				b.finish(d, dst, x, 0, m.n)
			}
		}
		if v.mulRange[d] != nil {
			m.mulRange[d] = func(dst, x []float64, lo, hi int) {
				if lo < n {
					v.mulRange[d](dst[:n:n], x[:n:n], lo, min(hi, n))
				}
				b.finish(d, dst, x, lo, hi)
			}
		}
	}
	if v.diagonal != nil {
		m.diagonal = func(dst []float64) {
			v.diagonal(dst[:n:n])
			clear(dst[n:])
		}
	}
	if v.appendRow != nil {
		m.appendRow = b.appendRow
	}
	if v.factor != nil {
		m.factor = b.factor
	}
	if v.summary != nil {
		m.setSummary(b.summary())
	}
	return m, nil
}

// border is what Augment adds to A.
type border struct {
	a       *view
	w       [][]float64
	scratch *freeList[[]float64]
}

// finish completes elements [lo, hi) of a product whose part in A is done.
func (b *border) finish(d direction, dst, x []float64, lo, hi int) {
	n := b.a.n
	if end := min(hi, n); d == plain && lo < end {
		for j, w := range b.w {
			floats.AddScaled(dst[lo:end], x[n+j], w[lo:end])
		}
	}
	for i := max(lo, n); i < hi; i++ {
		dst[i] = 0
		if d == transposed {
			dst[i] = floats.Dot(b.w[i-n], x[:n])
		}
		if next := i + 1 - 2*int(d); n <= next && next < len(x) {
			dst[i] += x[next]
		}
	}
}

func (b *border) appendRow(row []Entry, i int) []Entry {
	n := b.a.n
	if i >= n {
		if i+1 < n+len(b.w) {
			row = append(row, Entry{i + 1, 1})
		}
		return row
	}
	row = b.a.appendRow(row, i)
	for j, w := range b.w {
		if w[i] != 0 {
			row = append(row, Entry{n + j, w[i]})
		}
	}
	return row
}

func (b *border) summary() Summary {
	s, widest := b.a.summary(), 0.0
	for i := range b.a.n {
		sum := 0.0
		for _, w := range b.w {
			sum += math.Abs(w[i])
			s.NonNegative = s.NonNegative && w[i] >= 0
		}
		widest = max(widest, sum)
	}
	s.Norm += widest
	s.ZeroRowSums = s.ZeroRowSums && widest == 0 && len(b.w) == 1
	if len(b.w) > 1 {
		s.Norm = max(s.Norm, 1)
	}
	return s
}

// factor solves by block substitution; σI − J is bidiagonal.
func (b *border) factor(sigma float64) (Factorization, error) {
	if sigma == 0 {
		return nil, fault.Invalid("an augmented operator is singular, so the shift cannot be 0")
	}
	f, err := b.a.solvesAt(sigma)
	if err != nil {
		return nil, err
	}
	n := b.a.n
	return solves{
		plain: func(dst, rhs []float64) {
			checkLengths(n+len(b.w), dst, rhs)
			top, last := b.scratch.get(), 0.0
			copy(top, rhs)
			for j, w := range slices.Backward(b.w) {
				last = (rhs[n+j] + last) / sigma
				dst[n+j] = last
				floats.AddScaled(top, last, w)
			}
			f[plain](dst[:n:n], top)
			b.scratch.put(top)
		},
		transposed: func(dst, rhs []float64) {
			checkLengths(n+len(b.w), dst, rhs)
			f[transposed](dst[:n:n], rhs[:n:n])
			last := 0.0
			for j, w := range b.w {
				last = (rhs[n+j] + floats.Dot(w, dst[:n]) + last) / sigma
				dst[n+j] = last
			}
		},
	}, nil
}
