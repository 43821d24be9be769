package kernel

import (
	"runtime"
	"sync"
	"sync/atomic"
)

const (
	// Chunk is the number of elements that a goroutine takes at a time: a few
	// such pieces fit the second-level cache. The pieces do not depend on the
	// number of threads, so sums kept by chunk give the same bits on any.
	Chunk = 4096
	// chunksPerThread is the least work that pays for a goroutine.
	chunksPerThread = 3
	// spins is how often an idle helper looks for work before it sleeps, some
	// 100 µs: waking it takes longer than the gap between two passes.
	spins = 1000
)

// Chunks returns the number of chunks in a vector of length n.
func Chunks(n int) int { return (n + Chunk - 1) / Chunk }

// Job is work on a long vector that can be done in independent pieces.
type Job interface {
	// Do works on elements lo ≤ i < hi, which form chunk number lo/Chunk.
	Do(lo, hi int)
}

// Team shares jobs among the caller and helper goroutines, which live from
// Start to Stop. The zero value runs jobs on the caller alone. A Team serves
// one goroutine at a time, and allocates nothing once it has been used.
type Team struct {
	job      Job
	n        int
	backward bool
	helpers  int

	left     atomic.Int64 // chunks of the job that nobody has claimed
	pending  atomic.Int64 // chunks of the job that are not finished
	sleepers atomic.Int32
	stopping atomic.Bool

	mu   sync.Mutex
	wake sync.Cond
	done sync.WaitGroup
	loop func()
}

// Start launches the helpers that vectors of length n pay for, so that at most
// threads goroutines work; threads ≤ 0 means GOMAXPROCS.
func (t *Team) Start(threads, n int) {
	t.helpers = Chunks(n)/chunksPerThread - 1
	if t.helpers <= 0 || threads == 1 {
		t.helpers = 0
		return
	}
	t.helpers = min(t.helpers, runtime.GOMAXPROCS(0)-1)
	if threads > 0 {
		t.helpers = min(t.helpers, threads-1)
	}
	if t.loop == nil {
		t.loop, t.wake.L = t.help, &t.mu
	}
	t.stopping.Store(false)
	t.done.Add(t.helpers)
	for range t.helpers {
		go t.loop()
	}
}

// Stop ends the helpers and waits for them.
func (t *Team) Stop() {
	if t.helpers == 0 {
		return
	}
	t.stopping.Store(true)
	t.rouse()
	t.done.Wait()
	t.helpers, t.job = 0, nil
}

// Run does the job on every chunk of [0, n) and returns when all are finished.
func (t *Team) Run(n int, job Job) { t.run(n, job, false) }

// RunBackward is Run from the last chunk to the first.
func (t *Team) RunBackward(n int, job Job) { t.run(n, job, true) }

func (t *Team) run(n int, job Job, backward bool) {
	t.job, t.n, t.backward = job, n, backward
	if t.helpers == 0 {
		t.do(0, Chunks(n))
		return
	}
	t.pending.Store(int64(Chunks(n)))
	t.left.Store(int64(Chunks(n)))
	t.rouse()
	t.work()
	for t.pending.Load() > 0 {
		runtime.Gosched()
	}
}

func (t *Team) rouse() {
	if t.sleepers.Load() > 0 {
		t.mu.Lock()
		t.wake.Broadcast()
		t.mu.Unlock()
	}
}

// work claims runs of chunks until none is left. Runs shrink as the job nears
// its end: long ones keep the prefetchers going, short ones even out the load.
func (t *Team) work() {
	for {
		left := t.left.Load()
		if left == 0 {
			return
		}
		take := max(1, left/int64(2*t.helpers+2))
		if !t.left.CompareAndSwap(left, left-take) {
			continue
		}
		t.do(Chunks(t.n)-int(left), int(take))
		t.pending.Add(-take)
	}
}

// do works on count chunks, from the one that comes in the given place.
func (t *Team) do(place, count int) {
	for c := place; c < place+count; c++ {
		lo := c * Chunk
		if t.backward {
			lo = (Chunks(t.n) - 1 - c) * Chunk
		}
		t.job.Do(lo, min(lo+Chunk, t.n))
	}
}

func (t *Team) help() {
	defer t.done.Done()
	for idle := 0; !t.stopping.Load(); idle++ {
		switch {
		case t.left.Load() > 0:
			t.work()
			idle = 0
		case idle < spins:
			runtime.Gosched()
		default:
			t.mu.Lock()
			t.sleepers.Add(1)
			for t.left.Load() == 0 && !t.stopping.Load() {
				t.wake.Wait()
			}
			t.sleepers.Add(-1)
			t.mu.Unlock()
			idle = 0
		}
	}
}
