package transient

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sojourn-go/sojourn/internal/buffer"
	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/internal/kernel"
	"github.com/sojourn-go/sojourn/internal/restart"
	"github.com/sojourn-go/sojourn/operator"
)

// task is what one pass is to compute.
type task struct {
	q         operator.LinearOperator
	up        []bool
	direction *Direction
	rewards   []Reward  // one only if backward
	times     []float64 // ascending and positive
	backward  bool
	// vector, if not nil, receives the whole state at the last time, or its
	// integral; the estimate is then of its norm.
	vector []float64

	method   Method
	positive bool // only methods that never subtract will do
	// patience, if positive, is the time by which a backward pass must have settled.
	patience float64
	level    float64 // error allowed in x; 0 to derive it from the values on the way
}

// pass carries x from time 0 to the last time of a task.
type pass struct {
	task
	c *Chain

	// The system x′ = op·x, on the whole space or on the window's states. With a
	// direction, x is the derivative times balance, followed by the state.
	op       operator.LinearOperator
	x        []float64
	integral []float64 // of x over the present slice, for a vector task
	outputs  []output
	rate     float64   // greatest exit rate
	exit     []float64 // by state, or nil
	entries  float64   // cost of a product, in matrix entries
	balance  float64
	windowed bool

	now, hint float64
	trend     trend
	slices    int
	expected  float64 // level suggested by the values so far
	budget    ledger
	work      float64 // in the units of plan.go
	covered   map[Method]float64

	// For the present slice: the times within it, from its start; and what the
	// stepper finds, by time and then output, the end of the slice last.
	offsets []float64
	samples []sample
	results []Estimate

	window    window
	krylov    krylov
	uniform   uniformization
	squaring  squaring
	kronecker kronecker
	plan      plan
}

// sample is an output at one time of a slice.
type sample struct {
	value, integral float64
	// size is the magnitude of the terms of whichever of the two is asked for;
	// methods that never subtract have errors relative to it.
	size float64
	// If own is set, errs holds for this time in place of the slice's errors.
	own  bool
	errs restart.Errors
}

// slice is the outcome of a step; a length of 0 means that x did not move.
type slice struct {
	length               float64
	truncation, rounding float64 // in the norm of x
	relative             float64 // rounding of each entry, relative to itself
	hint                 float64
}

// errOverflow says that a window outgrew its limit with no transpose to go on with.
var errOverflow = errors.New("the window overflowed")

// run fills results, by time and then output. If it fails, they hold what is
// known.
func (p *pass) run(ctx context.Context, c *Chain, t task, results []Estimate) error {
	p.c, p.task, p.results = c, t, results
	p.now, p.trend, p.hint, p.slices, p.work, p.budget = 0, trend{}, 0, 0, 0, ledger{}
	if p.covered == nil {
		p.covered = map[Method]float64{}
	}
	clear(p.covered)
	p.plan = plan{}
	p.defineOutputs()
	p.expect()
	done, err := 0, p.begin()
	for failures := 0; err == nil && done < len(p.times); {
		var taken int
		before := p.now
		taken, err = p.step(ctx, done)
		done += taken
		if failures++; p.now > before {
			failures = 0
		} else if failures > 64 && err == nil {
			err = fmt.Errorf("%w: no slice converges; raise Restart or try uniformization", fault.ErrAccuracy)
		}
	}
	for ; done < len(p.times); done++ {
		p.extrapolate(done)
	}
	if p.vector != nil {
		p.finishVector(err == nil)
	}
	return err
}

func (p *pass) end() float64 { return p.times[len(p.times)-1] }

// step takes one slice and returns the number of times that it passed.
func (p *pass) step(ctx context.Context, done int) (int, error) {
	if err := p.c.Group.Agree(ctx.Err()); err != nil {
		return 0, err
	}
	span := p.end() - p.now
	if p.windowed {
		if err := p.refit(span); err != nil {
			return 0, err
		}
	}
	p.offsets = p.offsets[:0]
	for _, t := range p.times[done:] {
		p.offsets = append(p.offsets, max(t-p.now, 0))
	}
	p.samples = buffer.Resize(p.samples, (len(p.offsets)+1)*len(p.outputs))
	p.integral = p.integral[:0]
	if p.vector != nil && p.outputs[0].integral {
		p.integral = buffer.Zeros(p.integral, len(p.x))
	}

	s, settled := p.settled(span)
	method, work := p.plan.last, p.work
	if !settled {
		var err error
		if method, err = p.choose(span); err != nil {
			return 0, err
		}
		if s, err = p.advance(ctx, method, span); err != nil {
			return 0, err
		}
		p.plan.note(p, method, s, p.work-work)
	}
	p.hint = s.hint
	if s.length == 0 {
		return 0, nil
	}
	p.covered[method] += s.length
	taken := p.within(s.length)
	p.record(s, done, taken)
	p.slices++
	if p.now += s.length; taken < len(p.offsets) && p.budget.rounding+p.budget.relative > 4*p.c.settings.Tol && p.c.settings.AbsTol == 0 {
		return taken, errRounding
	}
	if p.patience > 0 && p.now > p.patience && taken < len(p.offsets) {
		return taken, errRounding
	}
	return taken, nil
}

var errRounding = fmt.Errorf("%w: rounding alone exceeds it; loosen Tol or set AbsTol", fault.ErrAccuracy)

func (p *pass) advance(ctx context.Context, method Method, span float64) (slice, error) {
	switch method {
	case Uniformization:
		return p.uniform.advance(ctx, p, span)
	case Dense:
		return p.squaring.advance(ctx, p, span)
	case Kronecker:
		return p.kronecker.advance(ctx, p)
	case ShiftInvert:
		return p.krylov.advanceInverted(ctx, p, span)
	default:
		return p.krylov.advance(ctx, p, span)
	}
}

// within returns the number of times that a slice of the given length passes.
func (p *pass) within(length float64) int {
	k, _ := slices.BinarySearch(p.offsets, math.Nextafter(length, math.Inf(1)))
	return k
}

// samplesAt returns the samples of time number k of the slice; the number of
// times within it stands for its end.
func (p *pass) samplesAt(k int) []sample { return p.samples[k*len(p.outputs):][:len(p.outputs)] }

// settled finishes the pass if x can no longer change by more than is allowed:
// it is zero or, backward, nearly constant, for exp(tQ)·x always lies between
// the least and the greatest entry of x.
func (p *pass) settled(span float64) (slice, bool) {
	spread := 0.0
	if p.backward && p.slices > 0 && p.direction == nil && !p.windowed {
		lo, hi := math.Inf(1), math.Inf(-1)
		for _, v := range p.x {
			lo, hi = min(lo, v), max(hi, v)
		}
		if spread = p.c.Group.Max(hi) - p.c.Group.Min(lo); spread > p.allowed(span)/2 {
			return slice{}, false
		}
	} else if p.c.Group.Any(slices.ContainsFunc(p.x, func(v float64) bool { return v != 0 })) {
		return slice{}, false
	}
	for o := range p.outputs {
		value := p.c.Group.Sum(kernel.Dot(p.outputs[o].weights, p.x))
		for k := range len(p.offsets) + 1 {
			p.samplesAt(k)[o] = sample{value: value, integral: value * p.offsets[min(k, len(p.offsets)-1)]}
		}
	}
	kernel.Combine(p.integral, 0, []float64{span}, p.x, 0)
	return slice{length: span, truncation: spread}, true
}

// norm returns the norm in which the semigroup does not grow.
func (p *pass) norm(x []float64) float64 {
	if p.backward {
		return p.c.Group.Max(kernel.Measure(x).MaxAbs)
	}
	return p.c.Group.Sum(kernel.Measure(x).SumAbs)
}
