package kernel

import (
	"runtime"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/cpu"
)

const (
	// Chunk is the number of elements that a goroutine takes at a time: a few
	// such pieces fit the second-level cache. The pieces do not depend on the
	// number of threads, so sums kept by chunk give the same bits on any.
	Chunk = 4096
	// chunksPerThread is the least work that pays for a goroutine. It is tuned.
	chunksPerThread = 2
	// A fine team cuts a vector of up to shortVector elements into chunks of fineChunk, so that
	// two goroutines can share it evenly from the length Chunk on. Both are tuned.
	shortVector, fineChunk = 8 * Chunk, Chunk / 4
	// looks is how often a goroutine that waits looks before it yields to the
	// scheduler, about a microsecond, and spins how often an idle helper yields before it
	// sleeps, some 300 µs: waking it takes longer than the gap between two passes.
	looks, spins = 1000, 300
	// patience is how often one looks for the end of a chunk before it first yields; tuned. To yield
	// is dear for a caller that is locked to its thread, as one from C or MPI is.
	patience = 500 * looks
)

// Chunks returns the number of chunks in a vector of length n.
func Chunks(n int) int { return (n + Chunk - 1) / Chunk }

// Job is work on a long vector that can be done in independent pieces.
type Job interface {
	// Do works on elements lo ≤ i < hi, which form one chunk; see [Team.Number].
	Do(lo, hi int)
}

// Team shares jobs among the caller and helper goroutines, which live from
// Start to Stop. The zero value runs jobs on the caller alone. A Team serves
// one goroutine at a time, and allocates nothing once it has been used.
//
// Each member has its own share of the chunks, the same in every job, so that its
// part of the vectors stays in its own cache. One that is done helps the others,
// from the far end of their shares.
type Team struct {
	// Fine suits jobs that follow each other within microseconds. It makes the chunks of a short
	// vector shorter than Chunk.
	Fine bool

	job      Job
	n, size  int // of the vector and of a chunk
	backward bool
	helpers  int
	shares   []share // the caller's first

	round    atomic.Uint32 // counts the jobs, and the stops
	pending  atomic.Int64  // chunks of the job that are not finished
	seats    atomic.Int32  // helpers that have taken a share
	sleepers atomic.Int32
	stopping atomic.Bool

	mu   sync.Mutex
	wake sync.Cond
	done sync.WaitGroup
	loop func()
}

// share holds the chunks lo ≤ c < hi that nobody has claimed, as lo<<32 | hi.
type share struct {
	bounds atomic.Uint64
	_      cpu.CacheLinePad
}

// ChunkSize returns the length of the team's chunks in a vector of length n.
func (t *Team) ChunkSize(n int) int {
	if t.Fine && n <= shortVector {
		return fineChunk
	}
	return Chunk
}

// Chunks returns the number of the team's chunks in a vector of length n.
func (t *Team) Chunks(n int) int { return (n + t.ChunkSize(n) - 1) / t.ChunkSize(n) }

// Number returns that of the running job's chunk that starts at lo.
func (t *Team) Number(lo int) int { return lo / t.size }

// Start launches the helpers that vectors of length n pay for, so that at most
// threads goroutines work; threads ≤ 0 means GOMAXPROCS.
func (t *Team) Start(threads, n int) {
	if t.helpers = Chunks(n)/chunksPerThread - 1; t.Fine && n >= Chunk {
		t.helpers = max(t.helpers, 1)
	}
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
	if cap(t.shares) <= t.helpers {
		t.shares = make([]share, t.helpers+1)
	}
	t.shares = t.shares[:t.helpers+1]
	t.stopping.Store(false)
	t.seats.Store(0)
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

// RunBackward is Run with each share taken from its last chunk to its first.
func (t *Team) RunBackward(n int, job Job) { t.run(n, job, true) }

func (t *Team) run(n int, job Job, backward bool) {
	t.job, t.n, t.size, t.backward = job, n, t.ChunkSize(n), backward
	chunks := t.Chunks(n)
	if t.helpers == 0 {
		for c := range chunks {
			if backward {
				c = chunks - 1 - c
			}
			t.do(c)
		}
		return
	}
	t.pending.Store(int64(chunks))
	edge := func(member int) uint64 { return uint64(chunks) * uint64(member) / uint64(len(t.shares)) }
	for i := range t.shares {
		lo, hi := edge(i), edge(i+1)
		if backward { // places count from the end
			lo, hi = uint64(chunks)-hi, uint64(chunks)-lo
		}
		t.shares[i].bounds.Store(lo<<32 | hi)
	}
	t.rouse()
	t.work(0)
	for look := 1; t.pending.Load() > 0; look++ {
		wait(look)
	}
}

// wait follows a vain look for the end of work that is under way.
func wait(look int) {
	if look >= patience && look%looks == 0 {
		runtime.Gosched()
	}
}

func (t *Team) rouse() {
	t.round.Add(1)
	if t.sleepers.Load() > 0 {
		t.mu.Lock()
		t.wake.Broadcast()
		t.mu.Unlock()
	}
}

// work claims chunks until none is left. It reads the job only while it holds one,
// which keeps that job from ending.
func (t *Team) work(member int) {
	finished := int64(0)
	for k := range t.shares {
		s := &t.shares[(member+k)%len(t.shares)]
		for c, ok := s.claim(k == 0); ok; c, ok = s.claim(k == 0) {
			if t.backward {
				c = t.Chunks(t.n) - 1 - c
			}
			t.do(c)
			finished++
		}
	}
	if finished > 0 {
		t.pending.Add(-finished)
	}
}

// claim takes the first chunk of the share for its owner, and the last for others.
func (s *share) claim(owner bool) (chunk int, ok bool) {
	for {
		bounds := s.bounds.Load()
		lo, hi := int(bounds>>32), int(uint32(bounds))
		switch {
		case lo == hi:
			return 0, false
		case owner && s.bounds.CompareAndSwap(bounds, bounds+1<<32):
			return lo, true
		case !owner && s.bounds.CompareAndSwap(bounds, bounds-1):
			return hi - 1, true
		}
	}
}

func (t *Team) do(chunk int) { t.job.Do(chunk*t.size, chunk*t.size+min(t.size, t.n-chunk*t.size)) }

func (t *Team) help() {
	defer t.done.Done()
	member := int(t.seats.Add(1))
	for {
		round := t.round.Load()
		if t.stopping.Load() {
			return
		}
		t.work(member)
		t.await(round)
	}
}

// await returns once the given round is over.
func (t *Team) await(round uint32) {
	for range spins {
		for range looks {
			if t.round.Load() != round {
				return
			}
		}
		runtime.Gosched()
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.sleepers.Add(1)
	for t.round.Load() == round {
		t.wake.Wait()
	}
	t.sleepers.Add(-1)
}
