package structured

import (
	"fmt"
	"math"
	"sync"

	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/operator"
)

// KroneckerSum is A₁ ⊕ … ⊕ Aₖ = Σ I ⊗ … ⊗ Aᵢ ⊗ … ⊗ I, the generator of
// independent components. Its memory follows the factors, not the product of
// their orders. It is safe for concurrent use.
//
// A factor of order at most 256, or one that lists its rows and has at most two
// million entries, is read once, by the constructor. Any other is called in
// each product, never from two goroutines at once; the sum then has no range
// products, and of the other capabilities only those that this factor has. Ask
// for them with [operator.As].
type KroneckerSum struct {
	n                 int
	factors           []summand
	summands          []operator.LinearOperator
	capabilities      operator.Capability
	summary           operator.Summary
	forward, backward kroneckerPlan
}

// NewKroneckerSum returns the Kronecker sum of the factors. The index of the
// first varies slowest: with orders n₁, n₂, n₃, the components' states i₁, i₂, i₃
// are state (i₁·n₂ + i₂)·n₃ + i₃.
func NewKroneckerSum(factors ...operator.LinearOperator) (*KroneckerSum, error) {
	if len(factors) == 0 {
		return nil, fault.Invalid("a Kronecker sum needs at least one factor")
	}
	k := &KroneckerSum{n: 1, summary: emptySummary()}
	k.capabilities = summandCapabilities | operator.HasRange | operator.HasTransposeRange | operator.HasSummands
	calls := new(sync.Mutex)
	for i, a := range factors {
		if err := k.extend(a, calls); err != nil {
			return nil, fmt.Errorf("factor %d of the Kronecker sum: %w", i, err)
		}
	}
	stride := k.n
	for i := range k.factors {
		stride /= k.factors[i].n
		k.factors[i].stride = stride
	}
	k.forward.set(k.factors, false)
	k.backward.set(k.factors, true)
	return k, nil
}

// extend appends a, or its summands if it has any, to the factors.
func (k *KroneckerSum) extend(a operator.LinearOperator, calls *sync.Mutex) error {
	if a == nil {
		return fault.Invalid("it is nil")
	}
	if _, ok := operator.As[operator.Distributed](a); ok {
		return fmt.Errorf("%w: it is spread over ranks", fault.ErrUnsupported)
	}
	if nested, ok := operator.As[operator.KroneckerSummer](a); ok {
		for _, b := range nested.Summands() {
			if err := k.extend(b, calls); err != nil {
				return err
			}
		}
		return nil
	}
	n := a.Dim()
	if n < 1 {
		return fault.Invalid("its order is %d", n)
	}
	if k.n > math.MaxInt/n {
		return fault.Invalid("the number of states overflows an int: %d times %d", k.n, n)
	}
	f, err := newSummand(a, calls)
	if err != nil {
		return err
	}
	k.n *= n
	k.factors, k.summands = append(k.factors, f), append(k.summands, f.op)
	if f.called != nil {
		k.capabilities &= f.called.Capabilities() | operator.HasSummands
	}
	if s, ok := operator.As[operator.Summarizer](f.op); ok {
		facts := s.Summary()
		k.summary.Norm += facts.Norm
		k.summary.ZeroRowSums = k.summary.ZeroRowSums && facts.ZeroRowSums
		k.summary.NonNegative = k.summary.NonNegative && facts.NonNegative
	}
	if !isFinite(k.summary.Norm) {
		return fmt.Errorf("%w: the norm of the sum is %w", fault.ErrInvalid, fault.ErrNotFinite)
	}
	return nil
}

// Dim returns the product of the factors' orders.
func (k *KroneckerSum) Dim() int { return k.n }

// Capabilities returns the capabilities that the factors allow.
func (k *KroneckerSum) Capabilities() operator.Capability { return k.capabilities }

// Summands returns operators equal to the factors and safe for concurrent use,
// with nested sums spelled out. The caller must not change the slice.
func (k *KroneckerSum) Summands() []operator.LinearOperator { return k.summands }

// Summary returns a bound on the norm and whether all factors are generators.
func (k *KroneckerSum) Summary() operator.Summary { return k.summary }

// Apply sets dst = A·x.
func (k *KroneckerSum) Apply(dst, x []float64) { k.apply(dst, x, &k.forward, (*calledFactor).Apply) }

// ApplyTranspose sets dst = Aᵀ·x.
func (k *KroneckerSum) ApplyTranspose(dst, x []float64) {
	k.need(operator.HasTranspose)
	k.apply(dst, x, &k.backward, (*calledFactor).ApplyTranspose)
}

func (k *KroneckerSum) apply(dst, x []float64, plan *kroneckerPlan, product calledProduct) {
	mustFit(k.n, dst, x, 0, k.n)
	plan.multiply(dst, x, 0, k.n)
	for i := range k.factors {
		if f := &k.factors[i]; f.called != nil {
			f.called.addProducts(dst, x, f.stride, product)
		}
	}
}

// ApplyRange sets dst[lo:hi] = (A·x)[lo:hi].
func (k *KroneckerSum) ApplyRange(dst, x []float64, lo, hi int) {
	k.need(operator.HasRange)
	mustFit(k.n, dst, x, lo, hi)
	k.forward.multiply(dst, x, lo, hi)
}

// ApplyTransposeRange sets dst[lo:hi] = (Aᵀ·x)[lo:hi].
func (k *KroneckerSum) ApplyTransposeRange(dst, x []float64, lo, hi int) {
	k.need(operator.HasTransposeRange)
	mustFit(k.n, dst, x, lo, hi)
	k.backward.multiply(dst, x, lo, hi)
}

// need panics rather than let a disowned method give a wrong answer.
func (k *KroneckerSum) need(c operator.Capability) {
	if k.capabilities&c == 0 {
		panic("structured: a factor of this Kronecker sum rules the method out; ask for it with operator.As")
	}
}

// Diagonal sets dst[i] = A[i,i].
func (k *KroneckerSum) Diagonal(dst []float64) {
	k.need(operator.HasDiagonal)
	dst[0] = 0
	for i := len(k.factors) - 1; i >= 0; i-- {
		f := &k.factors[i]
		own := make([]float64, f.n)
		f.op.(operator.Diagonaler).Diagonal(own)
		for s := f.n - 1; s >= 0; s-- {
			out := dst[s*f.stride:][:f.stride]
			for r, v := range dst[:f.stride] {
				out[r] = v + own[s]
			}
		}
	}
}

// AppendRow appends the entries of row i, with the diagonal last.
func (k *KroneckerSum) AppendRow(row []operator.Entry, i int) []operator.Entry {
	k.need(operator.HasRows)
	diagonal, rest := 0.0, i
	for at := len(k.factors) - 1; at >= 0; at-- {
		f := &k.factors[at]
		s, kept := rest%f.n, len(row)
		rest /= f.n
		row = f.rower.AppendRow(row, s)
		for _, e := range row[kept:] {
			if e.Col == s {
				diagonal += e.Value
				continue
			}
			row[kept] = operator.Entry{Col: i + (e.Col-s)*f.stride, Value: e.Value}
			kept++
		}
		row = row[:kept]
	}
	return append(row, operator.Entry{Col: i, Value: diagonal})
}
