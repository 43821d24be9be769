package kernel

import (
	"sync/atomic"

	"golang.org/x/sys/cpu"
)

// lead is how many items a pipeline's helper may prepare ahead, and so keep in its cache; tuned.
const lead = 16

// Pipeline calls prepare, do and finish, in that order, on each item below n. The calls of do come
// one after another, by rising item; a helper may make the others meanwhile.
func (t *Team) Pipeline(n int, prepare, do, finish func(item int)) {
	if t == nil || t.helpers == 0 || n <= lead {
		for i := range n {
			prepare(i)
			do(i)
			finish(i)
		}
		return
	}
	t.Run(2*t.ChunkSize(Chunk), &pipeline{n: int64(n), prepare: prepare, do: do, finish: finish})
}

// pipeline is a job of two chunks. The first to start leads, and can do all the work alone; the
// other helps.
type pipeline struct {
	n                   int64
	prepare, do, finish func(item int)

	led atomic.Bool
	// These count the items whose preparation was claimed, that were prepared, done, and claimed
	// for finishing.
	preparing, prepared, done, finishing counter
}

type counter struct {
	atomic.Int64
	_ cpu.CacheLinePad
}

// claim takes the next item if that is below the limit.
func (c *counter) claim(limit int64) (item int, ok bool) {
	i := c.Load()
	return int(i), i < limit && c.CompareAndSwap(i, i+1)
}

// Do implements [Job].
func (p *pipeline) Do(_, _ int) {
	if !p.led.Swap(true) {
		for i := range p.n {
			for look := 1; p.prepared.Load() <= i; look++ {
				p.prepareNext(i+1, look)
			}
			p.do(int(i))
			p.done.Store(i + 1)
		}
	}
	for look := 1; p.finishing.Load() < p.n; look++ {
		done := p.done.Load()
		if p.prepareNext(min(done+lead, p.n), look) {
			continue
		}
		if i, ok := p.finishing.claim(done); ok {
			p.finish(i)
		}
	}
}

// prepareNext prepares one item below the limit, unless one is being prepared.
func (p *pipeline) prepareNext(limit int64, look int) bool {
	i, ok := p.preparing.claim(min(limit, p.prepared.Load()+1))
	if ok {
		p.prepare(i)
		p.prepared.Add(1)
	} else {
		wait(look)
	}
	return ok
}
