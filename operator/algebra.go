package operator

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sojourn-go/sojourn/internal/fault"
)

// Transpose returns Aᵀ, or an error if a is no [Transposer]. It keeps every
// capability but the rows and the summary. The transpose of the result is a.
func Transpose(a LinearOperator) (LinearOperator, error) {
	v, err := viewOf("the operator", a)
	switch {
	case err != nil:
		return nil, err
	case v.transposeOf != nil:
		return v.transposeOf, nil
	case v.mul[transposed] == nil:
		return nil, fmt.Errorf("a transpose product is %w", ErrUnsupported)
	}
	t := v.over(v.n)
	t.transposeOf, t.diagonal = a, v.diagonal
	for _, d := range directions {
		t.mul[d], t.mulRange[d] = v.mul[1-d], v.mulRange[1-d]
	}
	if v.factor != nil {
		t.factor = func(sigma float64) (Factorization, error) {
			s, err := v.solvesAt(sigma)
			if err != nil {
				return nil, err
			}
			return solves{s[transposed], s[plain]}, nil
		}
	}
	for _, s := range v.summands {
		st, err := Transpose(s)
		if err != nil {
			t.summands = nil
			break
		}
		t.summands = append(t.summands, st)
	}
	return t, nil
}

// Scale returns c·A, with every capability of a; for c = 0, without the shifted
// solve. If a is nil it is returned, for the next function to refuse.
func Scale(c float64, a LinearOperator) LinearOperator {
	v, err := viewOf("the operator", a)
	if err != nil || c == 1 {
		return a
	}
	s := v.then(func(dst, _ []float64) { floats.Scale(c, dst) })
	if v.diagonal != nil {
		s.diagonal = func(dst []float64) {
			v.diagonal(dst)
			floats.Scale(c, dst)
		}
	}
	if v.appendRow != nil {
		s.appendRow = func(row []Entry, i int) []Entry {
			start := len(row)
			row = v.appendRow(row, i)
			for k := start; k < len(row); k++ {
				row[k].Value *= c
			}
			return row
		}
	}
	if v.factor != nil && isFinite(c) && isFinite(1/c) {
		s.factor = func(sigma float64) (Factorization, error) { // σI − cA = c·(σ/c·I − A)
			f, err := v.solvesAt(sigma / c)
			if err != nil {
				return nil, err
			}
			var scaled solves
			for _, d := range directions {
				scaled[d] = func(dst, b []float64) {
					f[d](dst, b)
					floats.Scale(1/c, dst)
				}
			}
			return scaled, nil
		}
	}
	for _, summand := range v.summands {
		s.summands = append(s.summands, Scale(c, summand))
	}
	if v.summary != nil {
		f := v.summary()
		s.setSummary(Summary{Norm: math.Abs(c) * f.Norm, ZeroRowSums: f.ZeroRowSums, NonNegative: f.NonNegative && c >= 0})
	}
	return s
}

// Shift returns A + σI, with every capability of a. If a is nil it is returned,
// for the next function to refuse.
func Shift(a LinearOperator, sigma float64) LinearOperator {
	v, err := viewOf("the operator", a)
	if err != nil || sigma == 0 {
		return a
	}
	s := v.then(func(dst, x []float64) { floats.AddScaled(dst, sigma, x) })
	if v.diagonal != nil {
		s.diagonal = func(dst []float64) {
			v.diagonal(dst)
			floats.AddConst(sigma, dst)
		}
	}
	if v.appendRow != nil {
		s.appendRow = func(row []Entry, i int) []Entry { return append(v.appendRow(row, i), Entry{i, sigma}) }
	}
	if v.factor != nil {
		s.factor = func(z float64) (Factorization, error) { return v.factor(z - sigma) }
	}
	if len(v.summands) > 0 { // (A ⊕ B) + σI = (A + σI) ⊕ B
		s.summands = slices.Clone(v.summands)
		s.summands[0] = Shift(s.summands[0], sigma)
	}
	if v.summary != nil {
		f := v.summary()
		s.setSummary(Summary{Norm: f.Norm + math.Abs(sigma), NonNegative: f.NonNegative})
	}
	return s
}

// then returns a view with the products of v, each followed by finish on the
// same elements of dst and x.
func (v *view) then(finish mapping) *view {
	s := v.over(v.n)
	for _, d := range directions {
		if mul := v.mul[d]; mul != nil {
			s.mul[d] = func(dst, x []float64) {
				mul(dst, x)
				finish(dst, x)
			}
		}
		if mul := v.mulRange[d]; mul != nil {
			s.mulRange[d] = func(dst, x []float64, lo, hi int) {
				mul(dst, x, lo, hi)
				finish(dst[lo:hi], x[lo:hi])
			}
		}
	}
	return s
}

// Sum returns the sum of one or more operators of the same order. It keeps the
// transpose, ranges, rows, diagonal and summary that all of them offer. The
// summary's norm is the sum of theirs, which is loose where terms cancel.
func Sum(terms ...LinearOperator) (LinearOperator, error) {
	if len(terms) == 0 {
		return nil, fault.Invalid("a sum needs at least one term")
	}
	views := make([]*view, len(terms))
	for i, term := range terms {
		var err error
		if views[i], err = viewOf(fmt.Sprint("term ", i), term); err != nil {
			return nil, err
		}
	}
	if len(terms) == 1 {
		return terms[0], nil
	}
	s, common, err := alike(views...)
	if err != nil {
		return nil, err
	}
	first, rest, scratch := views[0], views[1:], vectors(s.n)
	for _, d := range directions {
		if common.includes(hasMul[d]) {
			s.mul[d] = func(dst, x []float64) {
				first.mul[d](dst, x)
				term := scratch.get()
				for _, v := range rest {
					v.mul[d](term, x)
					addTo(dst, term)
				}
				scratch.put(term)
			}
		}
		if common.includes(hasMulRange[d]) {
			s.mulRange[d] = func(dst, x []float64, lo, hi int) {
				first.mulRange[d](dst, x, lo, hi)
				for _, v := range rest {
					addRange(v.mulRange[d], dst, x, lo, hi)
				}
			}
		}
	}
	if common.includes(HasDiagonal) {
		s.diagonal = func(dst []float64) {
			first.diagonal(dst)
			term := make([]float64, len(dst)) // asked for once in a solve: not worth keeping
			for _, v := range rest {
				v.diagonal(term)
				addTo(dst, term)
			}
		}
	}
	if common.includes(HasRows) {
		s.appendRow = func(row []Entry, i int) []Entry {
			for _, v := range views {
				row = v.appendRow(row, i)
			}
			return row
		}
	}
	if common.includes(HasSummary) {
		s.setSummary(sumOfSummaries(views...))
	}
	return s, nil
}

func sumOfSummaries(views ...*view) Summary {
	sum := Summary{ZeroRowSums: true, NonNegative: true}
	for _, v := range views {
		f := v.summary()
		sum = Summary{sum.Norm + f.Norm, sum.ZeroRowSums && f.ZeroRowSums, sum.NonNegative && f.NonNegative}
	}
	return sum
}

func isFinite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }
