package kernel

// Each calls f on every chunk of [0, n), as [Team.Run] does a job. A nil Team
// works alone.
func (t *Team) Each(n int, f func(lo, hi int)) {
	if t != nil && n > Chunk {
		t.Run(n, jobFunc(f))
		return
	}
	for lo := 0; lo < n; lo += Chunk {
		f(lo, min(lo+Chunk, n))
	}
}

// Copy copies x to dst, which is as long.
func (t *Team) Copy(dst, x []float64) {
	t.Each(len(x), func(lo, hi int) { copy(dst[lo:hi], x[lo:hi]) })
}

type jobFunc func(lo, hi int)

func (f jobFunc) Do(lo, hi int) { f(lo, hi) }
