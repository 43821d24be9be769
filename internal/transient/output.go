package transient

import (
	"math"

	"github.com/sojourn-go/sojourn/internal/kernel"
)

// output is a reward as an inner product with x or with its integral.
type output struct {
	// weights is on the system's present states. sizes, if not empty, gives the
	// magnitude of the terms as sizesᵀ|x|; otherwise they are all of one sign.
	weights, sizes []float64
	own            [2][]float64 // storage for the two

	integral bool
	// timed says that an error in x counts for as long as it lasts. Otherwise it
	// counts once, as it does for a probability of absorption.
	timed, averaged bool
	// largest and derived are the greatest magnitudes of the reward and of its
	// derivative; near is the greatest on states that have held probability.
	largest, derived, near float64
	signed                 bool
	// Over a time t, a unit error in x earns at most lasting·t + spike.
	lasting, spike float64
	unit           float64 // backward, the reward is unit times x

	sum, size float64 // the integral so far, and of the terms' magnitude
	last      float64 // weightsᵀx at the end of the last slice
}

// ledger adds up the errors made in x.
type ledger struct {
	bound, rounding float64 // normwise: proved, and estimated
	relative        float64
	// The same two, integrated over time.
	boundTime, roundingTime float64
	// spread is the greatest ratio so far of the derivative's norm to the state's.
	spread float64
}

func (p *pass) defineOutputs() {
	group := p.c.Group
	p.outputs = resize(p.outputs, len(p.rewards))
	for i, r := range p.rewards {
		o := &p.outputs[i]
		*o = output{own: o.own, unit: 1, integral: r.Kind != Instant, timed: r.Kind == Integral || r.Kind == Average, averaged: r.Kind == Average}
		switch {
		case r.Kind == Absorbed:
			o.largest, o.integral = 1, !p.backward
			if !p.backward && p.direction == nil {
				o.sum = p.c.StartsOutside(p.up).Value
				o.size = o.sum
			}
		case r.Values == nil: // a distribution
			o.largest = 1
		default:
			o.largest, o.signed = r.largest, r.signed
			o.derived = group.Max(kernel.Measure(r.Derivative).MaxAbs)
		}
		o.lasting = math.Inf(1)
		o.signed = o.signed || p.direction != nil
	}
	p.balance = 1
	if d := p.direction; d != nil && d.Norm > 0 {
		p.balance = 1 / (d.Norm * p.end())
	}
}

// gain bounds the effect on o of a unit error in x. A derivative feels an error
// in the state through at most t·‖dQ‖.
func (p *pass) gain(o *output) float64 {
	if p.direction == nil {
		return o.largest
	}
	return o.largest/p.balance + o.derived
}

// roundingGain estimates the effect on o of rounding. Rounding falls only on
// states that hold probability, and moves a derivative by about as much as the
// derivative of the whole state is large.
func (p *pass) roundingGain(o *output) float64 {
	if p.direction == nil {
		return o.near
	}
	return o.near*min(1/p.balance, 8*p.budget.spread+4*p.direction.Norm/p.rate) + o.derived
}

// suggest returns the level of error in x that would suit the final values, if
// the outputs were at(o) after a further time tau.
func (p *pass) suggest(tau float64, at func(o int) (value, integral float64)) float64 {
	level, left := math.Inf(1), max(p.end()-p.now-tau, 0)
	for i := range p.outputs {
		o := &p.outputs[i]
		gain := p.reach(o, p.end())
		value, integral := at(i)
		value *= o.unit
		switch {
		case p.vector != nil:
			value = gain / 4
		case o.integral:
			value = math.Abs(o.sum+integral*o.unit) + math.Abs(value)*left/2
		case left > 0:
			value /= 8
		}
		if gain > 0 {
			level = min(level, max(p.c.settings.Tol*math.Abs(value), p.c.settings.AbsTol)/gain)
		}
	}
	return level
}

// admits reports whether a slice of length tau, which ends in x with the outputs
// at end, has kept within the window.
func (p *pass) admits(x []float64, tau float64, end []sample) bool {
	if !p.windowed {
		return true
	}
	suggested := p.suggest(tau, func(o int) (float64, float64) { return end[o].value, end[o].integral })
	return p.window.admits(x, tau, p.share(tau, p.levelFor(suggested, tau)))
}

// expect sets what the outputs at time 0 suggest.
func (p *pass) expect() {
	p.expected = p.suggest(0, func(o int) (float64, float64) {
		if p.backward || p.vector != nil || p.direction != nil {
			return 0, 0
		}
		values := p.rewards[o].Values
		return p.c.atStart(func(i int) float64 { return values[i] }).Value / 4, 0
	})
}

// record books a slice that passed taken times, from number done on.
func (p *pass) record(s slice, done, taken int) {
	b := &p.budget
	if p.windowed {
		s.truncation += p.window.collect(p)
	}
	if s.rounding > 0 {
		p.survey()
	}
	b.bound += s.truncation
	b.relative += s.relative
	method := p.mainMethod()
	for k := range taken {
		for i, at := range p.samplesAt(k) {
			o := &p.outputs[i]
			value, size := at.value*o.unit, at.size*o.unit
			if o.integral {
				value, size = o.sum+at.integral*o.unit, o.size+size
			}
			bound, rounding := b.bound, b.rounding+max(s.rounding, at.rounding)
			e := Estimate{Value: value, Method: method}
			e.rounding = o.effect(p.roundingGain(o), rounding, b.roundingTime+rounding*p.offsets[k]) + b.relative*size + 2*eps*math.Abs(value)
			e.Error = e.rounding + o.effect(p.gain(o), bound, b.boundTime+bound*p.offsets[k])
			p.results[(done+k)*len(p.outputs)+i] = p.confine(e, o, p.times[done+k])
		}
	}
	end := p.samplesAt(taken)
	p.expected = p.suggest(s.length, func(o int) (float64, float64) { return end[o].value, end[o].integral })
	for i, at := range end {
		o := &p.outputs[i]
		o.last = at.value * o.unit
		if o.integral {
			o.sum, o.size = o.sum+at.integral*o.unit, o.size+at.size*o.unit
		}
	}
	b.rounding += s.rounding
	b.boundTime += b.bound * s.length
	b.roundingTime += b.rounding * s.length
	if len(p.integral) > 0 {
		p.addToVector(p.integral)
	}
}

// survey notes where x is, for the estimate of rounding's effect.
func (p *pass) survey() {
	state := p.x
	if p.direction != nil {
		state = p.x[len(p.x)/2:]
		if norm := p.norm(state); norm > 0 {
			p.budget.spread = max(p.budget.spread, p.norm(p.x[:len(state)])/norm/p.balance)
		}
	}
	for i := range p.outputs {
		o := &p.outputs[i]
		if p.backward || p.vector != nil || p.rewards[i].Kind == Absorbed {
			o.near = o.largest
		}
		if o.near < o.largest {
			near := 0.0
			for j, w := range o.weights[:len(state)] {
				if w = math.Abs(w); w > near && (state[j] != 0 || p.x[j] != 0) {
					near = w
				}
			}
			o.near = max(o.near, p.c.Group.Max(near)*p.balance)
		}
	}
}

// effect returns what an error in x does to o, given its gain, its size and its
// integral over time.
func (o *output) effect(gain, size, overTime float64) float64 {
	switch {
	case size == 0 || math.IsInf(size, 0):
		return size
	case !o.timed:
		return gain * size
	case o.lasting < gain:
		return min(gain*overTime, o.lasting*overTime+o.spike*size)
	default:
		return gain * overTime
	}
}

// reach returns the most that a unit error in x at time 0 does to o at time t.
func (p *pass) reach(o *output, t float64) float64 { return o.effect(p.gain(o), 1, t) }

// extent returns the greatest magnitude that o can have at time t.
func (p *pass) extent(o *output, t float64) float64 {
	if o.timed {
		return p.gain(o) * t
	}
	return p.gain(o)
}

// confine keeps an estimate within what the reward allows.
func (p *pass) confine(e Estimate, o *output, t float64) Estimate {
	extent := p.extent(o, t) * (1 + 1e-9) // the initial distribution's slack
	if e.extent = p.reach(o, t); !o.signed {
		e.Value = max(e.Value, 0)
	}
	if !(math.Abs(e.Value) <= extent && e.Error <= 2*extent) {
		e.Value = min(max(e.Value, -extent), extent)
		if !(e.Error <= 2*extent) || math.IsNaN(e.Value) {
			e.Value, e.Error, e.rounding = 0, extent, extent
		}
	}
	if e.Error < underflow*extent && e.Error > p.c.settings.Tol*math.Abs(e.Value) && !math.IsInf(extent, 0) {
		e.Error, e.rounding = 0, 0
	}
	if o.averaged {
		e.Value, e.Error, e.rounding, e.extent = e.Value/t, e.Error/t, e.rounding/t, e.extent/t
	}
	return e
}

// extrapolate gives time number k, which the pass did not reach, the values at
// the time it did, with all that the rest of the way could change as the error.
func (p *pass) extrapolate(k int) {
	left := p.times[k] - p.now
	for i := range p.outputs {
		o := &p.outputs[i]
		e := Estimate{Value: o.last, Error: 2 * p.gain(o), Method: p.mainMethod()}
		if o.integral {
			e.Value = o.sum + o.last*left
		}
		if o.timed {
			e.Error = p.gain(o) * (2*left + p.budget.boundTime + p.budget.roundingTime + p.budget.relative*p.now)
		}
		e.rounding = e.Error
		p.results[k*len(p.outputs)+i] = p.confine(e, o, p.times[k])
	}
}

// mainMethod returns the method that has covered the most time.
func (p *pass) mainMethod() Method {
	main := p.plan.last
	for _, m := range [...]Method{Krylov, Uniformization, Dense, ShiftInvert, Kronecker} {
		if p.covered[m] > p.covered[main] {
			main = m
		}
	}
	if main == "" {
		return p.c.Nominal()
	}
	return main
}

// addToVector adds x, which is on the system's present states, to the task's vector.
func (p *pass) addToVector(x []float64) {
	if !p.windowed {
		kernel.Combine(p.vector, 1, []float64{p.outputs[0].unit}, x, 0)
		return
	}
	for k, i := range p.window.states[1:max(p.window.inner, 1)] {
		p.vector[i] += p.outputs[0].unit * x[k+1]
	}
}

// finishVector completes the task's vector and makes the estimate that of its norm.
func (p *pass) finishVector(reached bool) {
	o, e := &p.outputs[0], &p.results[0]
	if !o.integral && len(p.x) > 0 {
		p.addToVector(p.x)
	}
	if !o.signed {
		for i, v := range p.vector {
			p.vector[i] = max(v, 0)
		}
	}
	if o.averaged {
		for i := range p.vector {
			p.vector[i] /= p.end()
		}
	}
	e.Value = p.norm(p.vector)
	size := e.Value
	if o.signed {
		size = e.extent
		e.size = size
	}
	extra := (p.budget.relative + 2*eps) * size
	if !reached {
		extra = 2 * e.extent
	}
	e.Error, e.rounding = e.Error+extra, e.rounding+extra
}

// measure returns o's value at x and the magnitude of its terms, on a range.
func (o *output) measure(x []float64, lo, hi int) (value, size float64) {
	if len(o.weights) == 0 {
		return 0, 0
	}
	value = kernel.Dot(o.weights[lo:hi], x[lo:hi])
	if len(o.sizes) == 0 {
		return value, math.Abs(value)
	}
	for i, s := range o.sizes[lo:hi] {
		size += s * math.Abs(x[lo+i])
	}
	return value, size
}
