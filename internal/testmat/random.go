package testmat

import (
	"math"
	"math/rand/v2"

	"github.com/sojourn-go/sojourn/structured"
)

// Kind is a family of random generators.
type Kind int

// The families.
const (
	// Plain is irreducible, with rates between 0.1 and 2.
	Plain Kind = iota
	// Stiff is irreducible, with rates spread from 10⁻⁴ to 10⁴.
	Stiff
	// Reducible has transient states, state 0 among them if n > 1, and from
	// n = 3 two or more closed classes, some of them single absorbing states.
	Reducible
	// NonNormal is irreducible and drifts strongly towards the last state.
	NonNormal
)

// Kinds lists every family.
var Kinds = []Kind{Plain, Stiff, Reducible, NonNormal}

func (k Kind) String() string { return [...]string{"plain", "stiff", "reducible", "non-normal"}[k] }

// RandomGenerator returns a generator of n states, with a few rates in each row.
func RandomGenerator(rng *rand.Rand, n int, kind Kind) *structured.CSR {
	var b structured.Builder
	between := func(lo, hi float64) float64 { return lo * math.Pow(hi/lo, rng.Float64()) }
	connect := func(states []int, lo, hi float64) { // a cycle and some chords
		for k, i := range states {
			b.Add(i, states[(k+1)%len(states)], between(lo, hi))
			for range rng.IntN(4) {
				b.Add(i, states[rng.IntN(len(states))], between(lo, hi))
			}
		}
	}
	switch kind {
	case Plain:
		connect(rng.Perm(n), 0.1, 2)
	case Stiff:
		connect(rng.Perm(n), 1e-4, 1e4)
	case Reducible:
		states := rng.Perm(n - 1)
		for k := range states {
			states[k]++
		}
		cut := rng.IntN(max(n/2, 1))
		transient, closed := append([]int{0}, states[:cut]...), states[cut:]
		connect(transient, 0.1, 2)
		for longest := (len(closed) + 1) / 2; len(closed) > 0; {
			size := 1
			if rng.IntN(3) > 0 {
				size += rng.IntN(min(longest, len(closed)))
			}
			connect(closed[:size], 0.1, 2)
			b.Add(transient[rng.IntN(len(transient))], closed[0], between(0.1, 2))
			closed = closed[size:]
		}
	case NonNormal:
		for i := range n - 1 {
			b.Add(i, i+1, between(5, 20))
			b.Add(i, min(i+1+rng.IntN(3), n-1), between(0.1, 2))
			b.Add(i+1, i, between(1e-3, 1e-1))
		}
	default:
		panic("testmat: unknown kind")
	}
	return must(b.Generator(n))
}
