package adjoint

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/internal/hessenberg"
)

const (
	// The basis has defaultLength vectors unless the caller says otherwise. A longer one takes
	// fewer products, but its steps round more. One of fewer than shortestLength does not pay.
	defaultLength, shortestLength = 34, 10
	// batch is the number of terms that are formed in one reading of the bases.
	batch = 4
	// krylovVectors is the number of vectors held beside the bases and the checkpoints.
	krylovVectors = 2*batch + 12
	// smallWork is that on small matrices for each Arnoldi step, and termsPerStep the number of
	// terms that it leads to; both tuned.
	smallWork, termsPerStep = 20000, 0.5
)

// ErrBudget says that [Solver.Krylov] gave up, since it would take more work than it may.
var ErrBudget = fmt.Errorf("%w within the work allowed", fault.ErrAccuracy)

// sweep integrates over the overlaps of the forward and the backward expansions. There the
// integral is Σ X[a,b]·uₐᵀ·dQ·vᵦ over their basis vectors, and X has a low numerical rank.
//
// With errors δπ and δh, that of the integrand is δπᵀ·dQ·h + πᵀ·dQ·δh. Since dQ·1 = 0, h is
// kept centred on zero, so both terms, and h's own rounding, fade as the chain mixes.
type sweep struct {
	*contraction
	ctx               context.Context //nolint:containedctx // it lives for one solve
	forward, backward expander
	work, maxWork     float64
	// allowed is the error for each unit of ‖dQ‖∞ that may come from leaving out terms, in each unit of time.
	allowed float64

	// Forward step k covers times[k] to times[k+1], where π has the error errs[k+1]. The last
	// few are kept, number k at cache[k%len(cache)].
	times, errs []float64
	cache       []cached

	// The backward step covers the times from top down to bottom.
	back        expansion
	top, bottom float64
	h           []float64
	behind      past    // h at the bottom
	largest     float64 // magnitude of h in the step

	// For each unit of ‖dQ‖∞, drift is the error of a derivative from δπ, and lost that from
	// forming its terms.
	drift, lost    float64
	end, occupancy []float64 // π(t), and the integral of π
	us, vs         [][]float64
}

type cached struct {
	expansion
	number int // from 1
}

// length returns the number of Arnoldi steps in an expansion, so that two fit the memory.
func (s *Solver) length() int {
	return min(cmp.Or(s.Restart, defaultLength), (s.vectors-krylovVectors)/2-2)
}

// KrylovCost estimates the work of [Solver.Krylov] if each solve takes so many Arnoldi steps.
// It is +Inf if the limits leave no room for the method.
func (s *Solver) KrylovCost(steps float64) float64 {
	if s.length() < shortestLength {
		return math.Inf(1)
	}
	return steps * (3*s.StepCost() + termsPerStep*s.TermCost())
}

// StepCost estimates the work of one Arnoldi step on the whole chain.
func (s *Solver) StepCost() float64 {
	return smallWork + s.Forward.JumpCost() + 0.2*defaultLength*s.Forward.Length
}

// Krylov solves with errors that are relative to the greatest reward. It aims at an error
// of aim·‖dQ‖∞, and gives up once it is plain that the work would pass maxWork.
func (s *Solver) Krylov(ctx context.Context, aim, maxWork float64) (Result, error) {
	w := &sweep{ctx: ctx, maxWork: maxWork, times: []float64{0}, errs: []float64{0}, top: s.Time, bottom: s.Time}
	w.contraction = s.newContraction(math.Sqrt(s.Forward.Rate * s.Time))
	w.allowed = aim / s.Time / 4
	settings := hessenberg.Settings{Length: s.length(), Threads: s.Threads}
	w.forward = expander{Solver: s, frame: s.Forward, settings: settings, level: w.allowed / s.Size()}
	w.backward = expander{Solver: s, frame: s.backward, settings: settings, level: w.allowed}
	w.h, w.end, w.occupancy = slices.Clone(s.Reward), s.vector(), s.vector()
	if s.Cumulative {
		w.h, w.backward.source = s.vector(), append(s.vector()[:0], s.Reward...)
	}
	for range batch {
		w.us, w.vs = append(w.us, s.vector()), append(w.vs, s.vector())
	}
	// Beside the backward expansion, three quarters of the memory hold forward ones.
	each := settings.Length + 2
	free := s.vectors - krylovVectors - each
	w.cache = make([]cached, min(max(3*free/4/each, 1), maxCached))
	s.counter.Fraction = 0
	if err := (&tape{history: w}).reverse(s.Forward.X, 0, math.MaxInt, free-len(w.cache)*each); err != nil {
		return Result{}, err
	}
	return w.result(), nil
}

// maxCached bounds the expansions kept on a chain so small that memory would not.
const maxCached = 256

// step makes e the expansion from x at the time now, and returns the time that it reaches
// on the way to the goal.
func (w *sweep) step(p *expander, e *expansion, x []float64, now, goal float64, before past) (float64, error) {
	span := math.Abs(goal - now)
	if err := p.expand(w.ctx, e, x, span, before); err != nil {
		return 0, err
	}
	reached := goal
	if e.length < span {
		reached = now + math.Copysign(e.length, goal-now)
	}
	e.length = math.Abs(reached - now)
	if w.work += w.KrylovCost(float64(e.order())); w.work > 2*w.maxWork || e.length == 0 {
		return 0, ErrBudget
	}
	fraction := reached / w.Time / 3
	if p.frame.Backward {
		fraction = 1 - 2*fraction
	}
	return reached, w.spend(w.ctx, e.order(), fraction)
}

// expansion returns forward step k, which starts from x.
func (w *sweep) expansion(k int, x []float64) (*expansion, error) {
	slot := &w.cache[k%len(w.cache)]
	if slot.number == k+1 {
		return &slot.expansion, nil
	}
	work := w.work
	reached, err := w.step(&w.forward, &slot.expansion, x, w.times[k], w.Time, past{k, w.errs[k]})
	if slot.number = k + 1; k+1 < len(w.times) {
		w.work = work // the estimate for a step covers its repetition
	} else if w.times, w.errs = append(w.times, reached), append(w.errs, w.errs[k]+slot.err); w.work > w.maxWork {
		err = cmp.Or(err, ErrBudget)
	}
	return &slot.expansion, err
}

func (w *sweep) advance(k int, x []float64) (bool, error) {
	e, err := w.expansion(k, x)
	if err != nil {
		return false, err
	}
	e.combine([][]float64{x}, [][]float64{w.forward.coefficients(e, e.length)})
	if w.times[k+1] == w.Time {
		copy(w.end, x)
	}
	return w.times[k+1] == w.Time, nil
}

func (w *sweep) visit(k int, x []float64) error {
	e, err := w.expansion(k, x)
	for start, hi := w.times[k], w.times[k+1]; hi > start && err == nil; {
		if hi == w.bottom {
			err = w.stepBack()
			continue
		}
		lo := max(start, w.bottom)
		a, b := w.forward.coefficients(e, lo-start), w.backward.coefficients(&w.back, w.top-hi)
		w.drift += (hi - lo) * w.errs[k+1] * w.largest
		err = w.integrate(e, overlap(e.f, a, w.back.f, b, hi-lo), hi-lo)
		hi = lo
	}
	return err
}

// stepBack takes the next step of h.
func (w *sweep) stepBack() (err error) {
	e := &w.back
	if w.bottom < w.top {
		e.combine([][]float64{w.h}, [][]float64{w.backward.coefficients(e, e.length)})
	}
	w.centre(w.h, nil)
	w.top = w.bottom
	if w.bottom, err = w.step(&w.backward, e, w.h, w.top, 0, w.behind); err != nil {
		return err
	}
	w.behind = past{w.behind.steps + 1, w.behind.err + e.err}
	growth := e.err
	if w.scaling != nil {
		growth = e.swing
	} else if w.Cumulative {
		growth += e.length * w.backward.frame.Norm(w.backward.source)
	}
	w.largest = e.norms[0] + min(growth, e.swing)
	return nil
}

// integrate adds the terms of an interval of length tau whose overlap is x.
func (w *sweep) integrate(e *expansion, x []float64, tau float64) error {
	// The coefficient of h's origin is 1, so x's first column is the integral of π's.
	integral := make([]float64, e.order())
	for i := range integral {
		integral[i] = x[i*w.back.order()]
	}
	e.combine(w.us[:1], [][]float64{integral})
	addScaled(w.occupancy, 1, w.us[0])

	columns, rows, lost := separate(x, e.norms, w.back.norms, w.allowed*tau)
	w.lost += lost
	for first := 0; first < len(rows); first += batch {
		count := min(batch, len(rows)-first)
		e.combine(w.us[:count], columns[first:][:count])
		w.back.combine(w.vs[:count], rows[first:][:count])
		w.team.Start(w.Threads, w.Model.Dim())
		for i := range count {
			w.scaling.unscale(w.us[i], w.vs[i])
			w.add(w.us[i], w.vs[i])
		}
		w.team.Stop()
	}
	return w.spend(w.ctx, len(rows), 0)
}
