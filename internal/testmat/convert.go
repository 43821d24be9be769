package testmat

import (
	"github.com/sojourn-go/sojourn/internal/entries"
	"github.com/sojourn-go/sojourn/operator"
	"github.com/sojourn-go/sojourn/structured"
)

// ToCSR assembles a from its rows, or from Dim products if it has none.
func ToCSR(a operator.LinearOperator) *structured.CSR {
	var b structured.Builder
	for e := range entries.Of(a) {
		b.Add(e.Row, e.Col, e.Value)
	}
	return must(b.CSR(a.Dim()))
}

// Only returns a with no capability outside keep. A call to the method of a
// hidden capability panics.
func Only(a operator.LinearOperator, keep operator.Capability) operator.LinearOperator {
	if keep == 0 {
		return operator.Func(a.Dim(), a.Apply)
	}
	if keep&operator.HasTranspose == 0 {
		keep &^= operator.HasTransposeRange
	}
	return &limited{a, keep & operator.Capabilities(a)}
}

type limited struct {
	operator.LinearOperator
	keep operator.Capability
}

func (l *limited) Capabilities() operator.Capability { return l.keep }

func kept[T operator.LinearOperator](l *limited) T {
	if _, ok := operator.As[T](l); !ok {
		panic("testmat: a hidden capability was used")
	}
	return l.LinearOperator.(T)
}

func (l *limited) ApplyTranspose(dst, x []float64) {
	kept[operator.Transposer](l).ApplyTranspose(dst, x)
}

func (l *limited) ApplyRange(dst, x []float64, lo, hi int) {
	kept[operator.RangeApplier](l).ApplyRange(dst, x, lo, hi)
}

func (l *limited) ApplyTransposeRange(dst, x []float64, lo, hi int) {
	kept[operator.RangeTransposer](l).ApplyTransposeRange(dst, x, lo, hi)
}

func (l *limited) AppendRow(row []operator.Entry, i int) []operator.Entry {
	return kept[operator.Rower](l).AppendRow(row, i)
}

func (l *limited) FactorShifted(sigma float64) (operator.Factorization, error) {
	return kept[operator.ShiftedSolver](l).FactorShifted(sigma)
}

func (l *limited) Summands() []operator.LinearOperator {
	return kept[operator.KroneckerSummer](l).Summands()
}

func (l *limited) Diagonal(dst []float64)    { kept[operator.Diagonaler](l).Diagonal(dst) }
func (l *limited) Summary() operator.Summary { return kept[operator.Summarizer](l).Summary() }
func (l *limited) Offset() int               { return kept[operator.Distributed](l).Offset() }
func (l *limited) SumOverRanks(x []float64)  { kept[operator.Distributed](l).SumOverRanks(x) }
func (l *limited) MaxOverRanks(x []float64)  { kept[operator.Distributed](l).MaxOverRanks(x) }
