package adjoint

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sojourn-go/sojourn/internal/buffer"
	"github.com/sojourn-go/sojourn/internal/dense"
	"github.com/sojourn-go/sojourn/internal/hessenberg"
	"github.com/sojourn-go/sojourn/internal/kernel"
	"github.com/sojourn-go/sojourn/internal/transient/step"
)

const (
	// checkEvery is the least number of Arnoldi steps between tries to cover all the time left; tuned.
	checkEvery = 5
	// greatestSkew limits the blocks of those steps; tuned. The allowance for rounding goes by the
	// sizes of the terms, so it holds for any basis.
	greatestSkew = 1024
	// The residual is sampled octaveSamples times in each doubling of the time, from an
	// interval in which the small matrix moves y by at most firstMove.
	octaveSamples, firstMove = 16, 1.0 / 16
	// sampleMargin is the factor on the residual's integral, for what the samples miss.
	sampleMargin = 2
	// productRounding is the rounding of a product and of all that follows it, relative to
	// the size of its terms; an estimate.
	productRounding = 2 * eps
)

// expansion is the solution of x′ = A·x + b over one time step, as the origin x(0) plus
// the increment σ·φ₁(σA)·x′(0) from one Arnoldi cycle A·V = V·H + h·v·eₘᵀ:
//
//	x(σ) = y₀·x(0) + unit·Σ yⱼ·vⱼ,  y′ = F·y,  y(0) = e₀.
//
// F has H below and to the right of a first row of zeros, so y₀ stays 1. The residual is
// unit·h·yₘ(σ)·v, and its integral bounds the error, as the semigroup is a contraction.
// Close to equilibrium the increment, and so its rounding, is small.
type expansion struct {
	origin []float64
	basis  hessenberg.Decomposition
	unit   float64
	f      []float64 // by rows
	// norms holds the norm of what each yⱼ weighs, in the frame's norm.
	norms []float64
	// sizes holds that of the terms which were rounded in the step from each vⱼ.
	sizes    []float64
	residual float64 // unit·h·‖v‖

	// length is the time covered, err the error at its end, and swing the greatest sum of
	// the increment's terms.
	length, err, swing float64
}

// order returns the length of y.
func (e *expansion) order() int { return len(e.norms) }

// expander makes expansions in one direction of time.
type expander struct {
	*Solver
	frame    *step.Frame
	settings hessenberg.Settings
	// level is the truncation allowed over the whole time.
	level float64
	// source is b, or nil for none. Constants are added to it, which dQ does not see.
	source []float64

	slope       []float64
	exponential dense.Exponential
	scaled      []float64
}

// past is what came before a step: so many others, with so much error.
type past struct {
	steps int
	err   float64
}

// allowance returns the truncation allowed to a step of length tau: its share of the level by
// time, or if that is more, a share that falls with the number of steps. The error so far raises
// the level, for there is no use in being far more accurate than that.
func (p *expander) allowance(before past, tau float64) float64 {
	return max(p.level*tau/p.Time, max(p.level, before.err)/float64(4*(before.steps+1)))
}

// expand makes e the expansion from x, over as much of span as it can cover.
func (p *expander) expand(ctx context.Context, e *expansion, x []float64, span float64, before past) error {
	f := p.frame
	e.origin, p.slope = append(e.origin[:0], x...), buffer.Resize(p.slope, len(x))
	f.Op.Apply(p.slope, x)
	activity := p.activity(x)
	if b := p.source; b != nil {
		addScaled(p.slope, 1, b)
		activity += f.Norm(b)
		p.centre(p.slope, b)
	}
	beta, err := e.basis.Start(f.Op, p.slope, p.settings)
	e.basis.Hold()
	defer e.basis.Release()
	size := f.Norm(x)
	for e.unit = beta / f.Rate; err == nil; {
		next := e.basis.Len() + checkEvery
		err = e.basis.Extend(ctx, greatestSkew, func() bool { return e.basis.Len() >= next && e.basis.EndsBlock() })
		p.project(e, size)
		if p.march(e, span, activity, before); e.length == span || e.basis.Full() {
			break
		}
	}
	return err
}

// activity returns the norm of |A|·|x|.
func (p *expander) activity(x []float64) float64 {
	at := *p.frame
	at.X = x
	return at.Activity() * at.Norm(x)
}

// centre subtracts the midpoint of the range of x from x and from other, which may be nil. In
// scaled variables a constant is not harmless, and it does nothing.
func (s *Solver) centre(x, other []float64) {
	if s.scaling == nil {
		lo, hi := s.Range(x)
		floats.AddConst(-lo/2-hi/2, x)
		floats.AddConst(-lo/2-hi/2, other)
	}
}

// project sets F and the norms from the basis as it stands.
func (p *expander) project(e *expansion, size float64) {
	m := e.basis.Len()
	k := m + 1
	e.f, e.norms = buffer.Zeros(e.f, k*k), buffer.Zeros(e.norms, k+1)
	if e.residual = 0; m > 0 {
		if p.frame.Backward {
			e.basis.InfNorms(e.norms[1:])
		} else {
			e.basis.OneNorms(e.norms[1:])
		}
		kernel.Combine(e.norms, e.unit, nil, nil, 0)
		e.f[k], e.residual = p.frame.Rate, e.basis.Column(m - 1)[m]*e.norms[k]
	}
	e.sizes = e.sizes[:0]
	for j := range m {
		column := e.basis.Column(j)
		for i, h := range column[:min(j+2, m)] {
			e.f[(i+1)*k+j+1] = h
		}
		e.sizes = append(e.sizes, max(2*p.frame.Rate*e.norms[j+1], weigh(column, e.norms[1:])))
	}
	e.norms = e.norms[:k]
	e.norms[0] = size
}

// march follows y on a grid that coarsens with time, and sets e's length to the last point
// at which the truncation is within its share, or below the rounding.
func (p *expander) march(e *expansion, span, activity float64, before past) {
	k := e.order()
	_, octaves := math.Frexp(dense.Norm(e.f, k) * span / firstMove / (2 * octaveSamples))
	octaves = max(octaves, 0)
	width := math.Ldexp(span, -octaves) / (2 * octaveSamples)
	power, square := append([]float64(nil), p.propagator(e, width)...), make([]float64, k*k)
	y, next := make([]float64, k), make([]float64, k)
	y[0], e.length = 1, 0
	var truncation, rounding, terms, swing float64
	for octave, first := 0, 0; octave <= octaves && len(power) > 0; octave, first = octave+1, octaveSamples {
		for n := first + 1; n <= 2*octaveSamples; n++ {
			kernel.Dots(next, power, k, y)
			truncation += sampleMargin * width * e.residual * max(math.Abs(y[k-1]), math.Abs(next[k-1]))
			y, next = next, y
			earlier := terms
			terms, swing = weigh(y[1:], e.sizes), max(swing, weigh(y[1:], e.norms[1:]))
			rounding += productRounding * width * (activity + max(terms, earlier))
			if time := width * float64(n); truncation <= max(p.allowance(before, time), rounding/2) && rounding <= math.MaxFloat64 {
				e.length, e.err, e.swing = time, truncation+rounding+4*eps*(e.norms[0]+swing), swing
			}
		}
		if !(truncation <= max(p.allowance(before, span), rounding*span/(2*octaveSamples*width))) {
			return
		}
		dense.MulAdd(square, 0, power, power, k)
		power, square, width = square, power, 2*width
	}
}

// weigh returns Σ |yⱼ|·normsⱼ.
func weigh(y, norms []float64) (sum float64) {
	for j, c := range y {
		sum += math.Abs(c) * norms[j]
	}
	return sum
}

// propagator returns exp(σF), which holds until the next call, or nil if it is not finite.
func (p *expander) propagator(e *expansion, sigma float64) []float64 {
	p.scaled = buffer.Resize(p.scaled, len(e.f))
	kernel.Combine(p.scaled, 0, []float64{sigma}, e.f, 0)
	return p.exponential.Of(p.scaled, e.order())
}

// coefficients returns y(σ).
func (p *expander) coefficients(e *expansion, sigma float64) []float64 {
	y := make([]float64, e.order())
	if y[0] = 1; sigma > 0 {
		for i, power := 1, p.propagator(e, sigma); i < len(y); i++ {
			y[i] = power[i*len(y)]
		}
	}
	return y
}

// combine sets each dst to the vector with the coefficients in y, which it overwrites.
func (e *expansion) combine(dst, y [][]float64) {
	for i := range y {
		kernel.Combine(dst[i], 0, y[i][:1], e.origin, 0)
		y[i] = y[i][1:]
		kernel.Combine(y[i], e.unit, nil, nil, 0)
	}
	e.basis.Accumulate(dst, y)
}
