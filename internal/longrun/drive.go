package longrun

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/internal/ranks"
	"github.com/sojourn-go/sojourn/operator"
)

// policy holds the sizes at which the choice of method changes.
type policy struct {
	probeFirst, probeLast int     // states up to which an operator is read by columns: at once, or as a last resort
	rowBytes              float64 // for a copy of the rows, beside 64 bytes a state
	lastBytes             float64 // for rows or factors as a last resort
	cheapWork, lastWork   float64 // multiplications of an elimination: at once, or as a last resort
	trialProducts         int     // for a matrix-free solve that has a last resort behind it
}

var standard = policy{
	probeFirst: 1 << 10, probeLast: 1 << 16,
	rowBytes: 128 << 20, lastBytes: min(4<<30, math.MaxInt/4),
	cheapWork: 1e8, lastWork: 5e10,
	trialProducts: 20000,
}

// driver tries views of the chain, and efforts on each, until one is enough.
type driver struct {
	run
	*query
	best   outcome
	direct bool
}

func drive(ctx context.Context, p *Problem, q *query) (Result, error) {
	return standard.drive(ctx, p, q)
}

func (c policy) drive(ctx context.Context, p *Problem, q *query) (Result, error) {
	d := &driver{run: run{Problem: p, policy: c, ctx: ctx, group: ranks.Of(p.Q)}, query: q}
	d.best.err = math.Inf(1)
	if err := d.group.Agree(d.check()); err != nil {
		return Result{Error: math.Inf(1)}, err
	}
	if err := d.group.Same("the long-run settings", p.Tol, p.AbsTol, float64(p.MaxProducts), float64(q.kind)); err != nil {
		return Result{Error: math.Inf(1)}, err
	}
	d.team.Start(p.Threads, p.Q.Dim())
	defer d.team.Stop()
	err := d.views()
	if d.best.store != nil {
		d.best.store()
	}
	if err == nil && p.Progress != nil {
		p.Progress(1, d.products)
	}
	return Result{d.best.value, d.best.err, d.direct, d.products}, err
}

func (d *driver) check() error {
	n := d.Q.Dim()
	switch {
	case n >= math.MaxInt32:
		return fmt.Errorf("%w: the long run of %d states on one rank", fault.ErrUnsupported, n)
	case !d.everywhere && len(d.Initial) != n, d.Up != nil && len(d.Up) != n,
		!d.forward && len(d.reward) != n, d.dreward != nil && len(d.dreward) != n,
		(d.forward || d.everywhere) && len(d.dst) != n, d.dq != nil && d.dq.Dim() != n:
		return fault.Invalid("a vector or operator does not have the chain's %d states", n)
	}
	return d.ctx.Err()
}

// views is the choice of how to see the chain: as a copy of its rows if that is
// cheap, else through products, and if those fail, as a copy that is not cheap.
func (d *driver) views() error {
	allowed := math.MaxInt
	if d.MaxProducts > 0 {
		allowed = d.MaxProducts
	}
	d.limit = allowed
	n := d.Q.Dim()
	if d.group.Distributed() {
		return d.solve(newImplicit(&d.run))
	}
	if c := d.copyRows(d.probeFirst, d.memory(max(d.rowBytes, d.rowBytes/(2<<20)*float64(n)))); c != nil {
		return d.solve(c)
	}
	if d.err != nil {
		return d.err
	}
	_, hasRows := operator.As[operator.Rower](d.Q)
	resort := hasRows && d.MaxMemory == 0 || !hasRows && n <= d.probeLast && n < allowed-d.products
	if resort {
		d.limit = min(allowed, d.products+d.trialProducts)
	}
	err := d.solve(newImplicit(&d.run))
	tired := errors.Is(err, fault.ErrProductLimit) && d.limit < allowed
	if !resort || !tired && !errors.Is(err, fault.ErrAccuracy) && !errors.Is(err, fault.ErrUnsupported) {
		return err
	}
	d.err, d.limit = nil, allowed
	if c := d.copyRows(d.probeLast, d.memory(d.lastBytes)); c != nil {
		return d.solve(c)
	}
	if d.err != nil {
		return d.err
	} else if tired {
		return d.solve(newImplicit(&d.run))
	}
	return err
}

// copyRows returns the part of the chain that matters, or nil if its rows
// cannot be had within the limits.
func (d *driver) copyRows(probe int, bytes float64) *stored {
	rows := d.rowsOf(d.Q, probe, bytes)
	if rows == nil {
		return nil
	}
	c := newStored(&d.run, rows, d.everywhere, bytes)
	if c != nil && d.dq != nil && d.escapes(c) {
		return newStored(&d.run, rows, true, bytes)
	}
	return c
}

// escapes reports whether dq leads to an up state that the copy lacks.
func (d *driver) escapes(c *stored) bool {
	missing := make([]bool, len(c.index))
	for i, k := range c.index {
		missing[i] = int(k) == len(c.states) && d.up(i)
	}
	into := d.leadsInto(d.dq, missing)
	for _, i := range c.states {
		if into[i] {
			return true
		}
	}
	return false
}

// solve runs passes of growing effort on one view.
func (d *driver) solve(c chain) error {
	if d.stopped() {
		return d.err
	}
	pass, err := d.prepare(newTask(&d.run, d.query, c))
	if d.err != nil {
		return d.err
	} else if err != nil {
		return err
	}
	d.effort = effort{eps: min(d.Tol, 1e-3) / 16}
	size, previous := 0.0, math.Inf(1)
	for {
		d.report = report{}
		o := pass()
		if math.IsNaN(o.value) || math.IsInf(o.value, 0) && o.err != 0 {
			o.value, o.err = 0, math.Inf(1)
		}
		if o.err > d.goal(o, size) && o.size != nil && size == 0 {
			size = o.size()
		}
		goal := d.goal(o, size)
		if o.err <= d.best.err || o.err <= goal {
			d.best, d.direct = o, !d.iterated
		}
		switch {
		case d.err != nil:
			return d.err
		case o.err <= goal:
			return nil
		case d.starved:
			return fault.ErrProductLimit
		case (previous < math.Inf(1) || d.heavy) && math.Abs(o.value) <= o.err && o.err <= o.negligible:
			d.best, d.direct = o, !d.iterated
			return nil
		case o.err <= 1.001*finest*math.Abs(o.value):
			return fmt.Errorf("%w: it is below the rounding of a float64", fault.ErrAccuracy)
		case !d.harder(goal/o.err, o.err < previous/2):
			return d.outOfReach()
		}
		previous = min(previous, o.err)
	}
}

func (d *driver) goal(o outcome, size float64) float64 {
	return max(d.Tol*max(math.Abs(o.value), size), d.AbsTol)
}

// harder raises the effort after a pass whose error must shrink by the given
// ratio, and reports whether there was any effort left to raise.
func (d *driver) harder(ratio float64, improved bool) bool {
	if !(ratio > 1e-12) {
		ratio = 1e-12
	}
	if !d.stalled {
		d.eps = max(min(d.eps, cmp.Or(d.reached, d.eps))*ratio/16, tiny)
	}
	switch {
	case d.stalled && !d.heavy:
		d.heavy = true
	case improved && (d.reached > 0 || d.weighted) && !d.stalled:
	case d.iterated && !d.weighted && !d.stalled:
		d.weighted = true
	case !d.heavy:
		d.heavy = true
	default:
		return false
	}
	return true
}

func (d *driver) outOfReach() error {
	why := "the value is too close to zero or to the limits of float64; loosen Tol or set AbsTol"
	if d.iterated {
		why = "iteration cannot prove it on a chain this stiff; loosen the tolerance, give the operator rows or allow more memory"
	}
	return fmt.Errorf("%w: %s", fault.ErrAccuracy, why)
}
