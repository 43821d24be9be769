package measures

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/operator"
)

// Parameter is a quantity on which the chain depends.
type Parameter struct {
	// Name identifies it in results and errors.
	Name string
	// Value is its present value, which only an elasticity needs.
	Value float64
	// DQ is the derivative of the generator by it. Its rows sum to zero.
	DQ operator.LinearOperator
	// DReward, if not nil, is the derivative by it of the measure's reward vector.
	// Rewards that follow from Q, as in [Failures], [Unreliability] and
	// [TransitionReward], are differentiated without it.
	DReward []float64
}

// Sensitivity says how a measure M depends on a parameter p.
type Sensitivity struct {
	// Name is the parameter's.
	Name string
	// Derivative is ∂M/∂p.
	Derivative Estimate
	// Elasticity is (p/M)·∂M/∂p, the relative change in M for a relative change
	// in p. Where M cannot be told from 0 it is 0 with an infinite Error.
	Elasticity Estimate
}

// Derivative returns the signed derivative of m at time t, which may be [Forever],
// along dq: that of the measure on Q + ε·dq by ε at 0. At finite times it comes
// from the block [Q dq; 0 Q], balanced so that the size of dq plays no part.
//
// The solver aims at Tol·|Value|. Where rounding forbids that, Tol is relative to
// the size of the derivative's terms, t·‖dq‖∞ times the measure of |r|.
func (c *Chain) Derivative(ctx context.Context, m Measure, t float64, dq operator.LinearOperator) (Estimate, error) {
	return c.evaluate(ctx, m, t, &Parameter{DQ: dq}, true)
}

// DerivativeCurve returns the derivative of m by p at each of the times, which are
// as for [Chain.Curve].
func (c *Chain) DerivativeCurve(ctx context.Context, m Measure, times []float64, p Parameter) ([]Estimate, error) {
	return c.curve(ctx, m, times, &p)
}

// Sensitivities returns the derivative and elasticity of m at time t for each
// parameter, in their order. [Rank] sorts them.
func (c *Chain) Sensitivities(ctx context.Context, m Measure, t float64, params []Parameter) ([]Sensitivity, error) {
	found := make([]Estimate, len(params)+1) // the derivatives, then the measure
	err := c.call([][]Estimate{found}, func() error {
		var err error
		for _, p := range params {
			if math.IsNaN(p.Value) || math.IsInf(p.Value, 0) {
				err = fault.Invalid("the value of parameter %q is %v", p.Name, p.Value)
			}
		}
		group := c.solver.Group
		if err = cmp.Or(group.Agree(err), group.Same("the number of parameters", float64(len(params)))); err != nil {
			return err
		}
		for _, p := range params {
			if err = group.Same("the value of a parameter", p.Value); err != nil {
				return err
			}
		}
		solve := func(i int, p *Parameter) error {
			return c.curves(ctx, []Measure{m}, []float64{t}, p, true, [][]Estimate{found[i : i+1]})
		}
		err = solve(len(params), nil)
		for i := 0; i < len(params) && (err == nil || errors.Is(err, ErrAccuracy)); i++ {
			if failure := solve(i, &params[i]); failure != nil {
				err = fmt.Errorf("parameter %q: %w", params[i].Name, failure)
			}
		}
		return err
	})
	if refused(err) {
		return nil, err
	}
	out := make([]Sensitivity, len(params))
	for i, p := range params {
		out[i] = Sensitivity{Name: p.Name, Derivative: found[i], Elasticity: elasticity(p.Value, found[i], found[len(params)])}
	}
	return out, err
}

// elasticity returns p·d/m with the worst error that those of d and m allow.
func elasticity(p float64, d, m Estimate) Estimate {
	e := d
	least := math.Abs(m.Value) - m.Error
	if !(least > 0) || math.IsInf(d.Error, 0) {
		e.Value, e.Error = 0, math.Inf(1)
		return e
	}
	ratio := d.Value / m.Value
	e.Value = p * ratio
	e.Error = math.Abs(p)*((d.Error+math.Abs(ratio)*m.Error)/least) + 0x1p-51*math.Abs(e.Value)
	return e
}

// Rank sorts sensitivities by decreasing magnitude of elasticity, so that the
// parameter that matters most comes first. Ties keep their order.
func Rank(s []Sensitivity) {
	slices.SortStableFunc(s, func(a, b Sensitivity) int {
		return cmp.Compare(math.Abs(b.Elasticity.Value), math.Abs(a.Elasticity.Value))
	})
}
