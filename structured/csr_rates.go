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
	built  csr.Matrix // the rows as they were made
	values []float64  // the new ones, in that pattern

	// stale says that the packed forms are those of earlier rates. They are made again by the
	// first product, since a solver that works by rows takes none.
	stale atomic.Bool
	mu    sync.Mutex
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
		built := csr.Matrix{Ptr: slices.Clone(m.rows.Ptr), Col: slices.Clone(m.rows.Col), Val: slices.Clone(m.rows.Val)}
		m.revision = &revision{built: built, values: make([]float64, len(built.Val))}
	}
	r := m.revision
	norm, zeros, err := r.evaluate(rate)
	if err != nil {
		return err
	}
	if len(m.rows.Col) < len(r.built.Col) {
		m.rows.Ptr, m.rows.Col = append(m.rows.Ptr[:0], r.built.Ptr...), append(m.rows.Col[:0], r.built.Col...)
	}
	if m.rows.Val, r.values = r.values, m.rows.Val[:len(r.values)]; zeros {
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

// evaluate finds the new values. It returns the norm of the generator that they make, and whether
// some are 0.
func (r *revision) evaluate(rate func(from, to int, built float64) float64) (norm float64, zeros bool, err error) {
	col, k := r.built.Col, 0
	built, values := r.built.Val[:len(col)], r.values[:len(col)]
	for i, end := range r.built.Ptr[1:] {
		first, diagonal := k, -1
		for ; k < end; k++ {
			if int(col[k]) == i {
				values[k], diagonal = 0, k
			} else if values[k] = rate(i, int(col[k]), built[k]); !(values[k] > 0 && values[k] <= math.MaxFloat64) {
				if zeros = true; values[k] != 0 {
					return 0, false, checkTransitionRate(i, int(col[k]), values[k])
				}
			}
		}
		exit := sumOfRates(values[first:end])
		if !(2*exit <= math.MaxFloat64) {
			return 0, false, rowOverflows(i)
		}
		if diagonal >= 0 { // as in every row of a generator that has a rate
			values[diagonal] = -exit
		}
		if 2*exit > norm {
			norm = 2 * exit
		}
	}
	return norm, zeros, nil
}

// sumOfRates returns the sum of a row whose diagonal is 0. Two rates need no compensation.
func sumOfRates(row []float64) float64 {
	if len(row) == 3 {
		return row[0] + row[1] + row[2]
	}
	var sum compensatedSum
	for _, v := range row {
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
