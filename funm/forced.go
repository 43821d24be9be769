package funm

import (
	"github.com/sojourn-go/sojourn/internal/buffer"
	"github.com/sojourn-go/sojourn/internal/kernel"
	"github.com/sojourn-go/sojourn/internal/ranks"
	"github.com/sojourn-go/sojourn/operator"
)

// term is weight·φₖ(tA)·v, where k is its place in a list. A nil v is zero.
type term struct {
	v      []float64
	weight float64
}

// forced is the operator whose exponential on [0, 1] gives a sum of terms:
//
//	u′ = tA·u + Σₖ gain[k]·z[k]·v[k+1],   z[k]′ = k·z[k−1],
//
// so that z[k](s) is a multiple of sᵏ. It is the augmented matrix of Al-Mohy and
// Higham (SIAM J. Sci. Comput. 33, 2011), with gains that can be rebalanced from
// slice to slice. Every rank has its own copy of z.
type forced struct {
	a      operator.LinearOperator
	ranged operator.RangeApplier
	group  ranks.Group
	n      int
	t      float64
	terms  []term // from φ₁ on
	gain   []float64
}

func (f *forced) bind(a operator.LinearOperator, t float64, terms []term) {
	f.a, f.group, f.n, f.t, f.terms = a, ranks.Of(a), a.Dim(), t, terms
	f.ranged, _ = operator.As[operator.RangeApplier](a)
	f.gain = buffer.Resize(f.gain, len(terms))
}

func (f *forced) Dim() int { return f.n + len(f.terms) }

func (f *forced) Capabilities() operator.Capability {
	return operator.Capabilities(f.a) & (operator.HasRange | operator.HasRanks)
}

func (f *forced) Apply(dst, x []float64) {
	f.a.Apply(dst[:f.n], x[:f.n])
	f.finish(dst, x, 0, len(dst))
}

func (f *forced) ApplyRange(dst, x []float64, lo, hi int) {
	if lo < f.n {
		f.ranged.ApplyRange(dst[:f.n], x[:f.n], lo, min(hi, f.n))
	}
	f.finish(dst, x, lo, hi)
}

// finish turns A·u into the whole product on a range.
func (f *forced) finish(dst, x []float64, lo, hi int) {
	z := x[f.n:]
	if lo < f.n {
		head := dst[lo:min(hi, f.n)]
		kernel.Combine(head, f.t, nil, nil, 0)
		for k, term := range f.terms {
			if c := [1]float64{f.gain[k] * z[k]}; c[0] != 0 && term.v != nil { // it may be nil on this rank alone
				kernel.Combine(head, 1, c[:], term.v[lo:], 0)
			}
		}
	}
	for k := max(lo-f.n, 0); k < hi-f.n; k++ {
		dst[f.n+k] = float64(k) * z[max(k-1, 0)]
	}
}

func (f *forced) Offset() int              { return f.group.Offset() }
func (f *forced) SumOverRanks(x []float64) { f.group.SumAll(x) }
func (f *forced) MaxOverRanks(x []float64) { f.group.MaxAll(x) }
