package transient

import (
	"context"
	"math"

	"github.com/sojourn-go/sojourn/internal/buffer"
	"github.com/sojourn-go/sojourn/internal/kernel"
)

// squaring takes a slice of any length on a small window, by repeated squaring of
// its transition matrix. Each time is a whole number of steps h and a remainder:
// the remainder is taken by a series, and each binary digit by one of the squares.
type squaring struct {
	matrix stochastic
	// states holds x and its integral for each time.
	states []float64
	counts []float64
	// swept is the integral of x over the present step.
	swept, term, next, scratch []float64
}

func (s *squaring) advance(ctx context.Context, p *pass, span float64) (slice, error) {
	w, n, rate := &p.window, len(p.x), headroom*p.rate
	h, squarings := halve(span, rate)
	if squarings > 1000 {
		return slice{}, errRounding
	}
	var dq *table
	if p.direction != nil {
		dq = &w.dq
	}
	s.matrix.start(&w.q, dq, rate, h)

	times := len(p.offsets)
	s.states, s.counts = buffer.Zeros(s.states, 2*n*times), buffer.Resize(s.counts, times)
	s.swept, s.scratch = buffer.Zeros(s.swept, n), buffer.Zeros(s.scratch, n)
	integrate := false
	for i := range p.outputs {
		integrate = integrate || p.outputs[i].integral
	}
	if integrate {
		s.series(p, s.scratch, s.swept, rate, h)
	}
	for k, t := range p.offsets {
		remainder := math.Mod(t, h)
		s.counts[k] = math.Round((t - remainder) / h)
		x, integral := s.at(k, n)
		s.series(p, x, integral, rate, remainder)
	}
	for level := 0; ; level++ {
		for k, count := range s.counts {
			if s.counts[k] = math.Floor(count / 2); count == 2*s.counts[k] {
				continue
			}
			x, integral := s.at(k, n)
			s.step(p, x, nil)
			if integrate {
				s.step(p, integral, s.swept)
			}
		}
		if level == squarings {
			break
		}
		if err := ctx.Err(); err != nil {
			return slice{}, err
		}
		if integrate {
			s.step(p, s.swept, s.swept)
		}
		s.matrix.square()
	}
	p.work += p.denseCost(span)
	return s.report(p, span, squarings), nil
}

func (s *squaring) report(p *pass, span float64, squarings int) slice {
	n, times := len(p.x), len(p.offsets)
	p.weighSizes(4 * min(s.matrix.ratio, 1) / p.balance)
	least := 1.0
	for k := range times + 1 {
		x, integral := s.at(min(k, times-1), n)
		for i := range p.outputs {
			o, at := &p.outputs[i], sample{}
			if at.value, at.size = o.measure(x, 0, n); o.integral {
				at.integral, at.size = o.measure(integral, 0, n)
			} else if at.size > 0 {
				least = min(least, at.size*o.unit/p.gain(o))
			}
			p.samplesAt(k)[i] = at
		}
	}
	x, integral := s.at(times-1, n)
	if !p.admits(x, span, p.samplesAt(times)) {
		return slice{}
	}
	if p.vector != nil {
		least = p.norm(x)
	}
	copy(p.x, x)
	copy(p.integral, integral)
	return slice{length: span, relative: s.matrix.rounding(squarings, least)}
}

func (s *squaring) at(k, n int) (x, integral []float64) {
	return s.states[2*k*n:][:n], s.states[(2*k+1)*n:][:n]
}

// step replaces x by its image under the present step, plus base if not nil.
func (s *squaring) step(p *pass, x, base []float64) {
	clear(s.scratch)
	copy(s.scratch, base)
	s.matrix.advance(s.scratch, x, p.backward)
	copy(x, s.scratch)
}

// series adds to x and integral the pass's state after a time t ≤ 1/rate, and its
// integral, by uniformization to as many terms as the matrix needed.
func (s *squaring) series(p *pass, x, integral []float64, rate, t float64) {
	if t == 0 {
		copy(x, p.x)
		return
	}
	law := &p.uniform.poisson
	law.set(rate*t, 1e-300)
	s.term, s.next = append(s.term[:0], p.x...), buffer.Resize(s.next, len(x))
	for k := range min(law.right(), s.matrix.terms) + 1 {
		weight, tail := law.at(k)
		coef := [...]float64{weight, tail / rate, 1}
		kernel.Combine(x, 1, coef[:1], s.term, 0)
		kernel.Combine(integral, 1, coef[1:2], s.term, 0)
		p.op.Apply(s.next, s.term)
		kernel.Combine(s.next, 1/rate, coef[2:], s.term, 0)
		s.term, s.next = s.next, s.term
	}
}
