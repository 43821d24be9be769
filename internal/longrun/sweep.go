package longrun

import (
	"slices"

	"github.com/sojourn-go/sojourn/internal/kernel"
)

// sweep is I − S·T, for a triangle T and a diagonal S, laid out for a schedule.
type sweep struct {
	schedule *schedule
	backward bool
	steps    []kernel.Step // each group's in the order in which they are taken
	parts    []packedGroup
}

// groupsAtOnce is the number of groups that a thread packs with one workspace; tuned.
const groupsAtOnce = 16

func (s *schedule) newSweep(team *kernel.Team, t *triangle, scale []float64, backward bool) *sweep {
	w := &sweep{schedule: s, backward: backward, steps: slices.Clone(s.steps), parts: make([]packedGroup, len(s.groups))}
	share(team, 0, (len(s.groups)+groupsAtOnce-1)/groupsAtOnce, func(k int) {
		p := sweepPacker{schedule: s, rates: t, scale: scale}
		for g := k * groupsAtOnce; g < min((k+1)*groupsAtOnce, len(s.groups)); g++ {
			steps := w.steps[s.groups[g].from:s.groups[g].to]
			if backward {
				slices.Reverse(steps)
			}
			w.parts[g] = p.pack(steps)
		}
	})
	return w
}

// solve multiplies x by the inverse. It calls before and after around the work on
// each group, perhaps from several goroutines.
func (w *sweep) solve(team *kernel.Team, x []float64, before, after func(group, lo, hi int)) {
	s := w.schedule
	visit := func(k int) {
		g, part := s.groups[k], &w.parts[k]
		before(k, g.lo, g.hi)
		kernel.Substitute(x, w.steps[g.from:g.to], part.col, part.places, part.val)
		after(k, g.lo, g.hi)
	}
	for k := range len(s.stages) - 1 {
		if w.backward {
			k = len(s.stages) - 2 - k
		}
		share(team, s.stages[k], s.stages[k+1], visit)
	}
}

// share calls f for from ≤ k < to, on all the threads.
func share(team *kernel.Team, from, to int, f func(k int)) {
	const batch = 1 << 16 // keeps the count of elements within 32 bits
	if to-from == 1 {
		f(from)
		return
	}
	for first := from; first < to; first += batch {
		team.Each(min(batch, to-first)*kernel.Chunk, func(lo, _ int) { f(first + lo/kernel.Chunk) })
	}
}
