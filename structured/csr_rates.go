package structured

import (
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/sojourn-go/sojourn/internal/csr"
	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/operator"
)

// revision is what a CSR needs once its rates have been changed.
type revision struct {
	pattern     csr.Matrix   // of the rows as they were made, with the new values
	transitions []transition // their entries off the diagonal
	diagonal    []int        // the places of the others

	// stale says that the packed forms are those of earlier rates. They are made again by the
	// first product, since a solver that works by rows takes none.
	stale atomic.Bool
	mu    sync.Mutex
}

// transition is a rate as it was made, and its place among the entries.
type transition struct {
	from, to int32
	place    int
	rate     float64
}

func newRevision(rows *csr.Matrix) *revision {
	r := &revision{pattern: csr.Matrix{Ptr: slices.Clone(rows.Ptr), Col: slices.Clone(rows.Col), Val: make([]float64, len(rows.Col))}}
	r.transitions = make([]transition, 0, len(rows.Col))
	for i := range rows.Dim() {
		for k := rows.Ptr[i]; k < rows.Ptr[i+1]; k++ {
			if j := rows.Col[k]; int(j) == i {
				r.diagonal = append(r.diagonal, k)
			} else {
				r.transitions = append(r.transitions, transition{int32(i), j, k, rows.Val[k]})
			}
		}
	}
	return r
}

// SetRates changes the rates of a generator in place. It calls rate for each transition that
// the generator was made with, by increasing from and then to, with the rate that it was made
// with, and derives the diagonal. A rate may be 0 for a while. After an error the generator is
// as it was.
//
// Nothing else may use m meanwhile. A [measures.Stepper] follows the change; any other solver,
// chain or operator that was built on m must be built again. Only the first calls allocate.
//
// [measures.Stepper]: https://pkg.go.dev/github.com/sojourn-go/sojourn/measures#Stepper
func (m *CSR) SetRates(rate func(from, to int, built float64) float64) error {
	if rate == nil {
		return fault.Invalid("the function for the rates is nil")
	}
	if !m.summary.ZeroRowSums || !m.summary.NonNegative {
		return fmt.Errorf("%w: the matrix is %w, so it has no rates to set", fault.ErrInvalid, fault.ErrNotGenerator)
	}
	if m.revision == nil {
		m.revision = newRevision(&m.rows)
	}
	r, next := m.revision, &m.revision.pattern
	zeros, err := r.evaluate(rate)
	if err != nil {
		return err
	}
	norm, err := r.balance()
	if err != nil {
		return err
	}
	if len(m.rows.Col) < len(next.Col) {
		m.rows.Ptr, m.rows.Col = append(m.rows.Ptr[:0], next.Ptr...), append(m.rows.Col[:0], next.Col...)
	}
	if m.rows.Val, next.Val = next.Val, m.rows.Val[:len(next.Val)]; zeros {
		dropZeros(&m.rows)
	}
	m.summary = operator.Summary{Norm: norm, ZeroRowSums: true, NonNegative: true}
	r.stale.Store(true)
	return nil
}

func dropZeros(r *csr.Matrix) {
	from, kept := 0, 0
	for i := range r.Dim() {
		for ; from < r.Ptr[i+1]; from++ {
			if r.Val[from] != 0 {
				r.Col[kept], r.Val[kept] = r.Col[from], r.Val[from]
				kept++
			}
		}
		r.Ptr[i+1] = kept
	}
	r.Col, r.Val = r.Col[:kept], r.Val[:kept]
}

// evaluate finds the new rates, and reports whether some are 0. Its loop does little else, since
// every call spills the variables.
func (r *revision) evaluate(rate func(from, to int, built float64) float64) (zeros bool, err error) {
	for k := range r.transitions {
		t := &r.transitions[k]
		v := rate(int(t.from), int(t.to), t.rate)
		if r.pattern.Val[t.place] = v; !(v > 0 && v <= math.MaxFloat64) {
			if zeros = true; v != 0 {
				return false, checkTransitionRate(int(t.from), int(t.to), v)
			}
		}
	}
	return zeros, nil
}

// balance derives the diagonal from the new rates, and returns the norm of the generator. Every
// row of a generator that has a rate has an entry there.
func (r *revision) balance() (norm float64, err error) {
	ptr, col, val := r.pattern.Ptr, r.pattern.Col, r.pattern.Val
	for _, k := range r.diagonal {
		i := col[k]
		val[k] = 0
		var exit float64
		if row := val[ptr[i]:ptr[i+1]]; len(row) == 3 { // two rates need no compensation
			exit = row[0] + row[1] + row[2]
		} else {
			exit = compensated(row)
		}
		if val[k] = -exit; !(2*exit <= norm) {
			if norm = 2 * exit; !(norm <= math.MaxFloat64) {
				return 0, rowOverflows(int(i))
			}
		}
	}
	return norm, nil
}

func compensated(terms []float64) float64 {
	var sum compensatedSum
	for _, v := range terms {
		sum.add(v)
	}
	return sum.value()
}

// repack brings the packed forms up to date.
func (m *CSR) repack() {
	r := m.revision
	if r == nil || !r.stale.Load() {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if n := m.Dim(); r.stale.Load() {
		m.forward.Set(n, n, m.rows.Ptr, m.rows.Col, m.rows.Val)
		m.backward.SetTranspose(n, n, m.rows.Ptr, m.rows.Col, m.rows.Val)
		r.stale.Store(false)
	}
}
