package transient

import (
	"fmt"
	"math"

	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/internal/kernel"
	"github.com/sojourn-go/sojourn/operator"
)

// blocks returns the number of state-sized parts of x.
func (p *pass) blocks() int {
	if p.direction != nil {
		return 2
	}
	return 1
}

func (p *pass) isUp(i int) bool { return p.up == nil || p.up[i] }

// begin sets up the system at time 0.
func (p *pass) begin() error {
	clear(p.vector)
	p.x = p.x[:0]
	if p.windowed = p.wantsWindow(); p.windowed {
		p.window.open(p)
		return nil
	}
	n := p.c.n
	p.x = zeros(p.x, n*p.blocks())
	if p.backward {
		p.loadReward(p.x[:len(p.x)-n], p.x[len(p.x)-n:])
	} else {
		state := p.x[len(p.x)-n:]
		p.c.eachInitial(func(i int, mass float64) {
			if p.isUp(i) {
				state[i] = mass
			}
		})
	}
	return p.useWhole()
}

// loadReward starts a backward pass, from the reward scaled to unit size.
func (p *pass) loadReward(derivative, state []float64) {
	r, o := p.rewards[0], &p.outputs[0]
	if r.Kind == Absorbed {
		for i, up := range p.up {
			if !up {
				state[i] = 1
			}
		}
		return
	}
	o.unit = max(o.largest, o.derived*p.balance, 1e-300)
	o.largest = o.unit
	for i, v := range r.Values {
		state[i] = v / o.unit
	}
	if p.direction != nil {
		for i, v := range r.Derivative {
			derivative[i] = v * p.balance / o.unit
		}
	}
}

// useWhole makes the system that of the whole chain, through its own products.
func (p *pass) useWhole() error {
	c := p.c
	var down []bool
	if p.up != nil {
		down = make([]bool, c.n)
		for i, up := range p.up {
			down[i] = !up
		}
	}
	var err error
	if p.op, err = p.oriented(p.q, down); err != nil {
		return err
	}
	if p.direction != nil {
		e, err := p.oriented(p.direction.Op, down)
		if err != nil {
			return err
		}
		if p.op, err = operator.BlockTriangle(p.op, operator.Scale(p.balance, e)); err != nil {
			return err
		}
	}

	p.rate, p.exit = c.Norm/2, c.exitRates()
	if p.exit != nil {
		p.rate = 0
		for i, q := range p.exit {
			if q > p.rate && p.isUp(i) {
				p.rate = q
			}
		}
		if p.rate = c.Group.Max(min(p.rate, math.MaxFloat64)); p.rate > c.Norm {
			return fmt.Errorf("%w: its diagonal does not agree with its products", fault.ErrNotGenerator)
		}
	}
	p.rate = max(p.rate, 1/p.end())
	p.entries = 8 * c.Group.Max(float64(len(p.x)))
	p.weigh(nil)
	return p.smooth()
}

// smooth tightens the gain of rewards that are large only on short-lived states,
// as rewards on fast transitions are. With P = I + Q/q, the greatest entry Gₖ of
// Pᵏ|r| never grows with k, so no state earns more than Σⱼ₌₀ᵏ⁻¹ Gⱼ/q + Gₖ·t in a time t.
func (p *pass) smooth() error {
	if !p.wantsSmoothing() {
		return nil
	}
	const stride, most = 8, 64
	q, u := headroom*p.rate, &p.uniform
	u.from, u.to = resize(u.from, len(p.x)), resize(u.to, len(p.x))
	for i := range p.outputs {
		o := &p.outputs[i]
		for j, v := range p.rewards[i].Values {
			u.from[j] = math.Abs(v) / o.largest
		}
		now, before, spike := 1.0, math.Inf(1), 0.0
		for k := 0; o.timed && o.largest > 0 && k < most; k++ {
			if k%stride == 0 {
				if now > 0.8*before {
					break
				}
				before = now
			}
			p.q.Apply(u.to, u.from)
			kernel.Combine(u.to, 1/q, []float64{1}, u.from, 0)
			for j, up := range p.up {
				if !up {
					u.to[j] = 0
				}
			}
			if p.c.Group.Any(!(kernel.Measure(u.to).SumAbs <= math.MaxFloat64)) {
				return errProduct
			}
			if err := p.c.spent(1, p.now/p.end()); err != nil {
				return err
			}
			spike, now = spike+now/q, p.c.Group.Max(kernel.Measure(u.to).MaxAbs)
			u.from, u.to = u.to, u.from
			// The integral's own rounding still meets the whole reward, hence a floor.
			o.lasting, o.spike = max(now, 1.0/most)*o.largest, spike*o.largest
		}
	}
	return nil
}

var errProduct = fmt.Errorf("%w in a product of the operator", fault.ErrNotFinite)

// oriented returns a or its transpose, stopped in the down states. Forward, what
// enters them is dropped; backward, their values stay as they are.
func (p *pass) oriented(a operator.LinearOperator, down []bool) (operator.LinearOperator, error) {
	var err error
	if !p.backward {
		if _, ok := operator.As[operator.Transposer](a); !ok {
			if p.vector == nil {
				return nil, errOverflow
			}
			a = &scattered{Rower: p.c.rowsOf(a)}
		}
		if a, err = operator.Transpose(a); err != nil {
			return nil, err
		}
	}
	if down != nil {
		return operator.Absorbing(a, down)
	}
	return a, nil
}

// weigh sets the outputs' weights for the given states, of which the first is
// the window's sink, or for all states if that is nil.
func (p *pass) weigh(states []int) {
	n := len(p.x) / p.blocks()
	for i, r := range p.rewards {
		o := &p.outputs[i]
		if o.weights, o.sizes = nil, nil; p.vector != nil {
			continue
		}
		values, derivative := r.Values, r.Derivative
		if p.backward {
			values, derivative = p.c.Initial(), nil
		}
		o.weights = values
		if states != nil || p.direction != nil {
			o.own[0] = zeros(o.own[0], len(p.x))
			o.weights = o.own[0]
			gather(o.weights[:n], values, states)
		}
		if p.direction != nil {
			kernel.Combine(o.weights[:n], 1/p.balance, nil, nil, 0)
			if derivative != nil {
				gather(o.weights[n:], derivative, states)
			}
		}
	}
}

// weighSizes readies the outputs for a method whose errors are relative to the
// terms. In a derivative, the state's own rounding counts coupling times over.
func (p *pass) weighSizes(coupling float64) {
	n := len(p.x) / p.blocks()
	for i := range p.outputs {
		o := &p.outputs[i]
		if !o.signed || len(o.weights) == 0 {
			continue
		}
		o.own[1] = resize(o.own[1], len(p.x))
		o.sizes = o.own[1]
		for j, w := range o.weights {
			if o.sizes[j] = math.Abs(w); j >= n {
				o.sizes[j] += coupling * p.balance * o.sizes[j-n]
			}
		}
	}
}

func gather(dst, src []float64, states []int) {
	if states == nil {
		copy(dst, src)
		return
	}
	for k, i := range states[1:] {
		dst[k+1] = src[i]
	}
}

// activity estimates ‖|A|·|x|‖/‖x‖, the size of what a product rounds.
func (p *pass) activity() float64 {
	if p.backward || p.exit == nil {
		return 2 * p.rate
	}
	flow := 0.0
	for i, v := range p.x[len(p.x)-len(p.exit):] {
		flow += p.exit[i] * math.Abs(v)
	}
	return 2 * p.c.Group.Sum(flow) / max(p.norm(p.x), math.SmallestNonzeroFloat64)
}
