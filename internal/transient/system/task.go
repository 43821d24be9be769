package system

import (
	"math"
	"slices"

	"github.com/sojourn-go/sojourn/internal/kernel"
	"github.com/sojourn-go/sojourn/internal/transient/step"
	"github.com/sojourn-go/sojourn/operator"
)

const (
	eps = 0x1p-52
	// Underflow is the error, relative to the greatest reward, below which float64 has
	// nothing to say. Such errors count as zero.
	Underflow = 1e-280
)

// Kind is the function of time that a reward is put through.
type Kind int

// The kinds.
const (
	// Instant is π(t)ᵀr.
	Instant Kind = iota
	// Integral is ∫₀ᵗ π(s)ᵀr ds.
	Integral
	// Average is the integral divided by t.
	Average
	// Absorbed is the probability of having left Up for the reward's Target by t.
	// The reward is each state's rate into the target, and is integrated.
	Absorbed
)

// Reward is one quantity asked of a chain. Its vectors are finite, and zero
// outside Up.
type Reward struct {
	Kind Kind
	// Values is nil for the distribution itself.
	Values []float64
	// Derivative is that of Values by the parameter, or nil for none.
	Derivative []float64
	// Target, for [Absorbed], holds the states outside Up that count.
	Target []bool
	// Rule gives the reward on a chain with no bound, and is nil on any other.
	Rule *Rule

	// Largest is the greatest magnitude, and Signed says that some value is negative.
	// [Model.Describe] sets them.
	Largest float64
	Signed  bool
}

// Describe notes the range of each reward.
func (m *Model) Describe(rewards []Reward) {
	for i := range rewards {
		r := &rewards[i]
		r.Largest, r.Signed = m.Group.Max(kernel.Measure(r.Values).MaxAbs), m.Group.Any(anyNegative(r.Values))
		if r.Rule != nil {
			r.Largest = r.Rule.largest(r.Largest)
		}
	}
}

// anyNegative reports whether some entry is below 0. It first looks at the sign bits, four at a time.
func anyNegative(x []float64) bool {
	var signs uint64
	rest := x
	for ; len(rest) >= 4; rest = rest[4:] {
		signs |= math.Float64bits(rest[0]) | math.Float64bits(rest[1]) | math.Float64bits(rest[2]) | math.Float64bits(rest[3])
	}
	if signs>>63 == 1 {
		rest = x
	}
	return slices.ContainsFunc(rest, func(v float64) bool { return v < 0 })
}

// Direction is a validated derivative of Q.
type Direction struct {
	Op operator.LinearOperator
	// Norm is ‖Op‖∞, or an estimate if Op has no rows.
	Norm float64
}

// Problem is a set of rewards on one chain.
type Problem struct {
	// Up, if not nil, holds the states outside which the chain is stopped.
	Up      []bool
	Rewards []Reward
	// Direction, if not nil, asks for the rewards' derivatives along it.
	Direction *Direction
}

// Cancels reports whether the terms of some value may cancel.
func (p Problem) Cancels() bool {
	return p.Direction != nil || slices.ContainsFunc(p.Rewards, func(r Reward) bool { return r.Signed })
}

// Task is a problem in the form in which one solve takes it.
type Task struct {
	Problem
	Model *Model
	// Q is the model's generator, or a copy that has rows.
	Q operator.LinearOperator
	// Horizon is the last time, and is positive.
	Horizon float64
	// Backward says that x starts from the one reward, and not from the initial distribution.
	Backward bool
	// Vector says that x itself is wanted, or its integral. There is then one reward.
	Vector bool
	// Rates says that an Absorbed reward is integrated backward too. Otherwise x is then the
	// probability itself.
	Rates bool
	// Scaling, if not nil, changes the variables. A vector task has none.
	Scaling *Scaling
	// Limit, if not nil, is what x tends to.
	Limit  *Limit
	Limits step.Limits

	probedExit []float64 // see Probe
}

// Limit is x at t = ∞, on all states and in the unit of the reward.
type Limit struct {
	X []float64
	// Error bounds its error in the system's norm.
	Error float64
}

// Offers returns the capabilities that both Q and dQ have, and that can be used.
func (t *Task) Offers() operator.Capability {
	offers := operator.Capabilities(t.Q)
	if t.Direction != nil {
		offers &= operator.Capabilities(t.Direction.Op)
	}
	if t.Model.Group.Distributed() {
		offers &= operator.HasTranspose | operator.HasDiagonal | operator.HasRanks
	}
	return offers
}

// Summands returns the factors of Q, if the task's equation is a Kronecker sum of them.
func (t *Task) Summands() []operator.LinearOperator {
	if sum, ok := operator.As[operator.KroneckerSummer](t.Q); ok && t.Up == nil && t.Direction == nil && t.Scaling == nil && !t.Model.Group.Distributed() {
		return sum.Summands()
	}
	return nil
}

func (t *Task) isUp(i int) bool {
	if t.Up == nil {
		return true
	}
	if rule := t.Rewards[0].Rule; rule != nil {
		return rule.Up(i)
	}
	return t.Up[i]
}

// probe returns the vectors that the two halves of x meet, for a reward.
func (t *Task) probe(r Reward) (values, derivative []float64) {
	if t.Backward {
		return t.Model.Initial(), nil
	}
	return r.Values, r.Derivative
}

// holdsProbability reports whether x is the probability of absorption from each state.
func (t *Task) holdsProbability(r Reward) bool { return r.Kind == Absorbed && t.Backward && !t.Rates }

// blocks returns the number of state-sized parts of x.
func (t *Task) blocks() int {
	if t.Direction != nil {
		return 2
	}
	return 1
}

// Estimate is a value with a bound on its error.
type Estimate struct {
	Value, Error float64
	Method       step.Method

	// Rounding is the part of Error that a tighter solve would not remove.
	Rounding float64
	// Reach is the most that a unit error in x could do to the value.
	Reach float64
	// Size is that of the terms, where they may cancel; 0 until it is needed.
	Size float64

	// Rounding holds relative times terms, a bound on the size of the terms that the solve itself
	// could not tell. The errors without it are kept, since they may be too small to show in the sum.
	relative, terms         float64
	bareError, bareRounding float64
}

// Allow adds rounding that is relative to terms of at most the given size.
func (e *Estimate) Allow(relative, terms float64) {
	e.relative, e.terms, e.bareError, e.bareRounding = relative, math.Inf(1), e.Error, e.Rounding
	e.Narrow(terms)
}

// Narrow lowers what Allow has added, given a better bound on the size of the terms.
func (e *Estimate) Narrow(terms float64) {
	if terms < e.terms {
		e.terms, e.Error, e.Rounding = terms, e.bareError+e.relative*terms, e.bareRounding+e.relative*terms
	}
}
