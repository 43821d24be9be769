// Package ranks lets one solver serve whole and distributed vectors alike.
package ranks

import (
	"context"
	"errors"
	"fmt"

	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/operator"
)

// Group is the set of ranks that share an operator's vectors. Its zero value
// is a single rank, on which every reduction is the identity. All methods but
// Distributed and Offset are collective.
type Group struct {
	op operator.Distributed
}

// Of returns the group over which a is spread.
func Of(a operator.LinearOperator) Group {
	op, _ := operator.As[operator.Distributed](a)
	return Group{op}
}

// Distributed reports whether vectors are slices of longer ones.
func (g Group) Distributed() bool { return g.op != nil }

// Offset returns the global index of this rank's first element.
func (g Group) Offset() int {
	if g.op == nil {
		return 0
	}
	return g.op.Offset()
}

// SumAll replaces each element by its sum over the ranks.
func (g Group) SumAll(x []float64) {
	if g.op != nil {
		g.op.SumOverRanks(x)
	}
}

// MaxAll replaces each element, none of them NaN, by its maximum over the ranks.
func (g Group) MaxAll(x []float64) {
	if g.op != nil {
		g.op.MaxOverRanks(x)
	}
}

// Sum returns the sum of x over the ranks.
func (g Group) Sum(x float64) float64 {
	if g.op == nil {
		return x
	}
	buf := []float64{x}
	g.op.SumOverRanks(buf)
	return buf[0]
}

// Max returns the maximum of x, which is not NaN, over the ranks.
func (g Group) Max(x float64) float64 {
	if g.op == nil {
		return x
	}
	buf := []float64{x}
	g.op.MaxOverRanks(buf)
	return buf[0]
}

// Min returns the minimum of x, which is not NaN, over the ranks.
func (g Group) Min(x float64) float64 { return -g.Max(-x) }

// Any reports whether b holds on some rank.
func (g Group) Any(b bool) bool {
	if b {
		return g.Max(1) > 0
	}
	return g.Max(0) > 0
}

// causes are the errors that keep their identity from rank to rank.
var causes = [...]error{
	errors.New("failure"), context.Canceled, context.DeadlineExceeded, fault.ErrProductLimit, fault.ErrAccuracy,
	fault.ErrUnsupported, fault.ErrNotFinite, fault.ErrNotGenerator, fault.ErrInvalid,
}

// Agree returns an error of one cause on every rank if any rank passes one.
func (g Group) Agree(err error) error {
	if g.op == nil {
		return err
	}
	mine := 0
	if err != nil {
		mine = 1
		for i, cause := range causes {
			if errors.Is(err, cause) {
				mine = i + 1
			}
		}
	}
	worst := int(g.Max(float64(mine)))
	if worst == mine {
		return err
	}
	return fmt.Errorf("%w, on another rank", causes[worst-1])
}

// Same returns an error on every rank unless all pass the same values, none of
// them NaN. Ranks that differ in an argument would part ways and deadlock.
func (g Group) Same(what string, values ...float64) error {
	if g.op == nil {
		return nil
	}
	n := len(values)
	buf := make([]float64, 2*n)
	for i, v := range values {
		buf[i], buf[n+i] = v, -v
	}
	g.op.MaxOverRanks(buf)
	for i := range n {
		if buf[i] != -buf[n+i] {
			return fault.Invalid("the ranks differ in %s", what)
		}
	}
	return nil
}
