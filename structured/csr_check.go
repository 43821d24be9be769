package structured

import (
	"fmt"
	"math"
	"slices"

	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/operator"
)

// compensatedSum adds numbers and keeps the rounding errors (Knuth's two-sum).
type compensatedSum struct{ high, low float64 }

func (s *compensatedSum) add(v float64) {
	t := s.high + v
	z := t - s.high
	s.low += (s.high - (t - z)) + (v - z)
	s.high = t
}

func (s *compensatedSum) value() float64 { return s.high + s.low }

// settledSum returns the sum of a row's entries, or 0 if rounding explains it.
func settledSum(values []float64) float64 {
	var s compensatedSum
	size := 0.0
	for _, v := range values {
		s.add(v)
		size += math.Abs(v)
	}
	sum := s.value()
	if math.Abs(sum) <= fault.RowSumSlack*max(1, float64(len(values))/64)*size {
		return 0
	}
	return sum
}

// emptySummary returns the facts that hold for a matrix without rows.
func emptySummary() operator.Summary {
	return operator.Summary{ZeroRowSums: true, NonNegative: true}
}

// summarizeRow checks row i and extends s to it. The column of values[k] is
// column(k).
func summarizeRow(s *operator.Summary, i int, values []float64, column func(k int) int) error {
	var sum, size float64
	for k, v := range values {
		sum, size = sum+v, size+math.Abs(v)
		if v < 0 && column(k) != i {
			s.NonNegative = false
		}
	}
	if !isFinite(size) {
		if k := slices.IndexFunc(values, func(v float64) bool { return !isFinite(v) }); k >= 0 {
			return entryNotFinite(i, column(k))
		}
		return rowOverflows(i)
	}
	s.Norm = max(s.Norm, size)
	// The plain sum is off by at most half the slack, so a small one settles it.
	if s.ZeroRowSums && math.Abs(sum) > fault.RowSumSlack/2*size {
		s.ZeroRowSums = settledSum(values) == 0
	}
	return nil
}

func isFinite(v float64) bool { return v-v == 0 }

func entryNotFinite(i, j int) error {
	return fmt.Errorf("%w: entry (%d, %d) is %w", fault.ErrInvalid, i, j, fault.ErrNotFinite)
}

func rowOverflows(i int) error {
	return fmt.Errorf("%w: row %d is too large: its sum is %w", fault.ErrInvalid, i, fault.ErrNotFinite)
}

// checkTransitionRate returns an error unless rate is finite and not negative.
func checkTransitionRate(from, to int, rate float64) error {
	switch {
	case !isFinite(rate):
		return fmt.Errorf("%w: the rate from state %d to state %d is %w", fault.ErrInvalid, from, to, fault.ErrNotFinite)
	case rate < 0:
		return fmt.Errorf("%w: %w: the rate from state %d to state %d is negative (%g)",
			fault.ErrInvalid, fault.ErrNotGenerator, from, to, rate)
	}
	return nil
}

// mustFit panics unless dst and x have length n and [lo, hi) lies within them.
func mustFit(n int, dst, x []float64, lo, hi int) {
	if len(dst) != n || len(x) != n {
		panic(fmt.Sprintf("structured: vectors of length %d and %d for an operator of order %d", len(dst), len(x), n))
	}
	if lo < 0 || hi < lo || hi > n {
		panic(fmt.Sprintf("structured: range [%d, %d) for an operator of order %d", lo, hi, n))
	}
}
