package operator

import (
	"math"

	"github.com/sojourn-go/sojourn/internal/fault"
)

// BlockTriangle returns the operator of twice the order
//
//	[A E]
//	[0 A]
//
// The top right block of a function f of it is the Fréchet derivative of f at A
// along E. It keeps the transpose, ranges, rows and summary that both operands
// offer, the diagonal of a, and the shifted solve of a if e has a transpose.
//
// Over ranks, each holds its slice of the top half, then its slice of the
// bottom half.
func BlockTriangle(a, e LinearOperator) (LinearOperator, error) {
	av, err := viewOf("the diagonal block", a)
	if err != nil {
		return nil, err
	}
	ev, err := viewOf("the corner block", e)
	if err != nil {
		return nil, err
	}
	b, common, err := alike(av, ev)
	if err != nil {
		return nil, err
	}
	if b.n > math.MaxInt/2 {
		return nil, fault.Invalid("twice the order %d overflows", b.n)
	}
	b.n, b.offset = 2*b.n, 2*b.offset
	t := &triangle{a: av, e: ev, scratch: vectors(av.n)}
	for _, d := range directions {
		if common.includes(hasMul[d]) {
			b.mul[d] = func(dst, x []float64) { t.mul(d, dst, x) }
		}
		if common.includes(hasMulRange[d]) {
			b.mulRange[d] = func(dst, x []float64, lo, hi int) { t.mulRange(d, dst, x, lo, hi) }
		}
	}
	if av.diagonal != nil {
		b.diagonal = func(dst []float64) {
			top, bottom := t.halves(plain, dst)
			av.diagonal(top)
			copy(bottom, top)
		}
	}
	if common.includes(HasRows) {
		b.appendRow = t.appendRow
	}
	if av.factor != nil && ev.mul[transposed] != nil && b.ranks == nil {
		b.factor = t.factor
	}
	if common.includes(HasSummary) {
		s := sumOfSummaries(av, ev)
		s.NonNegative = false // the diagonal of E lies off that of the whole
		b.setSummary(s)
	}
	return b, nil
}

type triangle struct {
	a, e    *view
	scratch *freeList[[]float64]
}

// halves splits x into the half whose rows hold E, or Eᵀ, and the other.
func (t *triangle) halves(d direction, x []float64) (coupled, free []float64) {
	n := t.a.n
	if d == plain {
		return x[:n:n], x[n:]
	}
	return x[n:], x[:n:n]
}

func (t *triangle) mul(d direction, dst, x []float64) {
	dstCoupled, dstFree := t.halves(d, dst)
	xCoupled, xFree := t.halves(d, x)
	t.e.mul[d](dstFree, xFree) // the free half is scratch until its own turn
	t.a.mul[d](dstCoupled, xCoupled)
	addTo(dstCoupled, dstFree)
	t.a.mul[d](dstFree, xFree)
}

func (t *triangle) mulRange(d direction, dst, x []float64, lo, hi int) {
	n := t.a.n
	dstCoupled, dstFree := t.halves(d, dst)
	xCoupled, xFree := t.halves(d, x)
	coupledAt, freeAt := int(d)*n, int(1-d)*n
	if lo, hi := max(lo-coupledAt, 0), min(hi-coupledAt, n); lo < hi {
		t.a.mulRange[d](dstCoupled, xCoupled, lo, hi)
		addRange(t.e.mulRange[d], dstCoupled, xFree, lo, hi)
	}
	if lo, hi := max(lo-freeAt, 0), min(hi-freeAt, n); lo < hi {
		t.a.mulRange[d](dstFree, xFree, lo, hi)
	}
}

func (t *triangle) appendRow(row []Entry, i int) []Entry {
	n, right := t.a.n, t.a
	if i < n {
		row, right = t.a.appendRow(row, i), t.e
	} else {
		i -= n
	}
	start := len(row)
	row = right.appendRow(row, i)
	for k := start; k < len(row); k++ {
		row[k].Col += n
	}
	return row
}

// factor solves by block substitution, with one factorization for both halves.
func (t *triangle) factor(sigma float64) (Factorization, error) {
	f, err := t.a.solvesAt(sigma)
	if err != nil {
		return nil, err
	}
	var whole solves
	for _, d := range directions {
		whole[d] = func(dst, b []float64) {
			checkLengths(2*t.a.n, dst, b)
			dstCoupled, dstFree := t.halves(d, dst)
			bCoupled, bFree := t.halves(d, b)
			f[d](dstFree, bFree)
			rhs := t.scratch.get()
			t.e.mul[d](rhs, dstFree)
			addTo(rhs, bCoupled)
			f[d](dstCoupled, rhs)
			t.scratch.put(rhs)
		}
	}
	return whole, nil
}
