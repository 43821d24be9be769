package operator_test

import (
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sojourn-go/sojourn/internal/testmat"
	. "github.com/sojourn-go/sojourn/operator"
	"github.com/sojourn-go/sojourn/operator/operatortest"
)

// slab is one goroutine's rows of an operator. Rank 0 does the reductions.
type slab struct {
	whole        Transposer
	rank, lo, hi int
	links        []chan []float64 // between rank 0 and each other rank
}

func (s *slab) Dim() int    { return s.hi - s.lo }
func (s *slab) Offset() int { return s.lo }

func (s *slab) Apply(dst, x []float64)          { s.product(s.whole.Apply, dst, x) }
func (s *slab) ApplyTranspose(dst, x []float64) { s.product(s.whole.ApplyTranspose, dst, x) }

func (s *slab) product(apply func(dst, x []float64), dst, x []float64) {
	in, out := make([]float64, s.whole.Dim()), make([]float64, s.whole.Dim())
	copy(in[s.lo:], x)
	s.SumOverRanks(in)
	apply(out, in)
	copy(dst, out[s.lo:])
}

func (s *slab) SumOverRanks(x []float64) { s.reduce(x, func(a, b float64) float64 { return a + b }) }
func (s *slab) MaxOverRanks(x []float64) {
	s.reduce(x, func(a, b float64) float64 { return max(a, b) })
}

func (s *slab) reduce(x []float64, op func(a, b float64) float64) {
	if s.rank > 0 {
		s.links[s.rank-1] <- x
		copy(x, <-s.links[s.rank-1])
		return
	}
	for _, link := range s.links {
		for i, v := range <-link {
			x[i] = op(x[i], v)
		}
	}
	for _, link := range s.links {
		link <- slices.Clone(x)
	}
}

// onRanks runs f on three uneven slices of a, one of them empty.
func onRanks(a LinearOperator, f func(*slab)) {
	cuts, links := []int{0, 2, 2, a.Dim()}, []chan []float64{make(chan []float64), make(chan []float64)}
	var wg sync.WaitGroup
	for rank := range 3 {
		wg.Go(func() { f(&slab{a.(Transposer), rank, cuts[rank], cuts[rank+1], links}) })
	}
	wg.Wait()
}

func TestCombinatorsOverRanks(t *testing.T) {
	for _, c := range combinators {
		onRanks(testmat.Attack(3).Q, func(s *slab) {
			a := c.of(s, s)
			assert.Equal(t, HasTranspose|HasRanks, Capabilities(a), c.name)
			if c.name != "augment" { // whose ranks overlap
				assert.NoError(t, operatortest.Check(a, nil), c.name)
			}
		})
	}
}

func TestAugmentOverRanks(t *testing.T) {
	const n = 7
	q, w, x := testmat.Queue(n, 1, 2).Q, wave(n, 1), wave(n+2, 2)
	whole := must(Augment(q, w, w)).(Transposer)
	want, wantTransposed := make([]float64, n+2), make([]float64, n+2)
	whole.Apply(want, x)
	whole.ApplyTranspose(wantTransposed, x)
	onRanks(q, func(s *slab) {
		mine := func(v []float64) []float64 { return slices.Concat(v[s.lo:s.hi], v[n:]) }
		a, in := must(Augment(s, w[s.lo:s.hi], w[s.lo:s.hi])).(Transposer), mine(x)
		got := make([]float64, len(in))
		a.Apply(got, in)
		assert.InDeltaSlice(t, mine(want), got, 1e-14)
		if s.rank > 0 {
			clear(in[s.Dim():]) // shares
		}
		a.ApplyTranspose(got, in)
		s.SumOverRanks(got[s.Dim():])
		assert.InDeltaSlice(t, mine(wantTransposed), got, 1e-14)
	})
}

func TestCheckFailsOnEveryRank(t *testing.T) {
	var errs [3]error
	onRanks(must(Augment(testmat.Queue(5, 1, 2).Q, []float64{0, 0, 0, 0, 1})), func(s *slab) {
		errs[s.rank] = operatortest.Check(s, &operatortest.Options{Generator: true})
	})
	require.EqualError(t, errs[0], "generator: fails on another rank")
	require.EqualError(t, errs[1], "generator: fails on another rank")
	assert.EqualError(t, errs[2], "generator: row 4 sums to 1, not 0")
}
