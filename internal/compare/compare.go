package main

import (
	"context"
	_ "embed"
	"fmt"
	"io"
	"math"
	"os"
	"runtime/debug"
	"strings"
	"time"

	"github.com/sojourn-go/sojourn/measures"
)

//go:embed peers.py
var peerScript string

type solver struct {
	name, title string
	method      string
	threads     int // 0 is all
	peer        bool
}

const defaultSolvers = "sojourn-1,sojourn,uniformization,expokit,krylov,scipy"

var solvers = []solver{
	{name: "sojourn-1", title: "Sojourn, 1 thread", method: "auto", threads: 1},
	{name: "sojourn", title: "Sojourn", method: "auto"},
	{name: "sojourn-krylov", title: "Sojourn krylov", method: "krylov"},
	{name: "uniformization", title: "Sojourn uniformization", method: "uniformization"},
	{name: "expokit", title: "SLEPc expokit", method: "expokit", peer: true},
	{name: "krylov", title: "SLEPc krylov", method: "krylov", peer: true},
	{name: "scipy", title: "SciPy", method: "scipy", peer: true},
}

// row is one case, with an outcome for each of the options' solvers.
type row struct {
	name      string
	states    int
	tol, want float64
	outcomes  []outcome
	fastest   float64 // the seconds of the fastest right peer, or +Inf
}

// compare runs every solver on one case.
func (o *options) compare(ctx context.Context, s spec, log io.Writer) (row, error) {
	dir, err := os.MkdirTemp("", "compare")
	if err != nil {
		return row{}, err
	}
	defer os.RemoveAll(dir)
	r, j, err := prepare(ctx, s, dir)
	if err != nil {
		return r, err
	}
	debug.FreeOSMemory() // so that this process is idle while others are timed
	self, err := os.Executable()
	if err != nil {
		return r, err
	}
	for _, sv := range o.solvers {
		j.Method, j.Threads = sv.method, sv.threads
		command, directions, tol := []string{self}, []string{""}, s.Tol
		if sv.peer {
			command, directions, tol = []string{o.python, "-c", peerScript}, o.directions, o.slack*s.Tol
		}
		var best outcome
		for i, direction := range directions {
			limit := o.limit.Seconds()
			if sv.peer && o.cutoff > 0 {
				limit = min(limit, max(o.cutoff*r.fastest, 1))
			}
			if i > 0 {
				limit = min(limit, o.retry.Seconds())
				if best.status == right { // only a better time matters
					limit = min(limit, max(best.seconds, 1))
				}
			}
			j.Direction = direction
			got := runWorker(ctx, command, j, time.Duration(limit*float64(time.Second)), o.repeats)
			if err := ctx.Err(); err != nil {
				return r, err
			}
			got.direction = direction
			got.judge(r.want, tol)
			fmt.Fprintf(log, "%s: %s\n", strings.TrimSpace(s.Name+" "+sv.name+" "+direction), got.describe(r.want))
			if i == 0 || got.beats(best) {
				best = got
			}
			if sv.peer && got.status == right {
				r.fastest = min(r.fastest, got.seconds)
			}
		}
		r.outcomes = append(r.outcomes, best)
	}
	return r, nil
}

// prepare finds the right value of a case and writes it into dir for the peers.
func prepare(ctx context.Context, s spec, dir string) (row, job, error) {
	p, err := s.build(ctx)
	if err != nil {
		return row{}, job{}, err
	}
	if math.IsNaN(p.want) {
		e, err := p.solve(ctx, &measures.Settings{Tol: s.Tol / 100, Method: measures.Uniformization})
		if err != nil {
			return row{}, job{}, fmt.Errorf("no reference value, so give one as want=: %w", err)
		}
		p.want = e.Value
	}
	return row{name: s.Name, states: p.q.Dim(), tol: s.Tol, want: p.want, fastest: math.Inf(1)},
		job{Case: s, Dir: dir, Time: p.time, Cumulative: p.measure == cumulative}, p.export(dir)
}

// judge marks a value that is not within the relative tolerance, or is NaN.
func (o *outcome) judge(want, tol float64) {
	if o.status == right && !(math.Abs(o.value-want) <= tol*math.Abs(want)) {
		o.status = wrong
	}
}

// beats reports whether o is to be shown in place of other.
func (o outcome) beats(other outcome) bool {
	if o.status != other.status {
		return o.status < other.status
	}
	return o.status != timedOut && o.seconds < other.seconds
}
