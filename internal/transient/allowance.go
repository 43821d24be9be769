package transient

import (
	"math"

	"github.com/sojourn-go/sojourn/internal/restart"
)

// This file shares the tolerance out among the slices. Nothing here bears on
// whether Error holds, only on whether a pass ends within the tolerance.

// allowed returns the error in x that a slice of length tau may make by each of
// truncation, leaking from the window, and rounding.
func (p *pass) allowed(tau float64) float64 { return p.share(tau, p.levelFor(p.expected, tau)) }

// share returns a slice's third of what is left of the given level.
func (p *pass) share(tau, level float64) float64 {
	left := max(level-p.budget.bound-p.budget.rounding, level/16)
	return left * restart.Share(tau/(p.end()-p.now), p.slices) / 3
}

// levelFor returns the error allowed in x over the whole pass, given what the
// values at the end of a slice of length tau suggest. Early on they may be far
// below their final size, so there is a floor; if the end proves lower still,
// another pass follows.
func (p *pass) levelFor(suggested, tau float64) float64 {
	if p.level > 0 {
		return p.level
	}
	tol, floor := p.c.settings.Tol, 1e-5
	if p.now+tau > p.end()/8 {
		floor = 1e-9
	}
	level := min(max(suggested, floor*tol), tol)
	if len(p.times) > 1 {
		level /= 4
	}
	return level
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

// admits reports whether a slice of length tau, which ends in x with the outputs
// at end, has kept within the window.
func (p *pass) admits(x []float64, tau float64, end []sample) bool {
	if !p.windowed {
		return true
	}
	suggested := p.suggest(tau, func(o int) (float64, float64) { return end[o].value, end[o].integral })
	return p.window.admits(x, tau, p.share(tau, p.levelFor(suggested, tau)))
}

// trend extrapolates the suggested level as a power of time.
type trend struct{ time, level, power float64 }

func (t *trend) add(time, level float64) {
	if time < 1.5*t.time {
		return
	}
	if t.power = math.Inf(1); t.level > 0 {
		t.power = max(math.Log(level/t.level)/math.Log(time/t.time), 0)
	}
	t.time, t.level = time, level
}

// at returns the level at the given time, or +Inf if there is no telling yet.
func (t *trend) at(time float64) float64 {
	if t.level == 0 || math.IsInf(t.power, 1) {
		return math.Inf(1)
	}
	power := t.power
	if 8*t.time > time { // growth levels off, and here a wrong guess costs most
		power /= 2
	}
	return t.level * math.Pow(time/t.time, power)
}
