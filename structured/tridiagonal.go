package structured

import "github.com/sojourn-go/sojourn/internal/fault"

// Tridiagonal is a matrix with entries on the main diagonal and next to it,
// such as the generator of a birth–death chain. It is an
// [operator.ShiftedSolver], and is safe for concurrent use.
type Tridiagonal struct{ band }

// NewTridiagonal returns the matrix with A[i+1,i] = lower[i], A[i,i] = diag[i]
// and A[i,i+1] = upper[i]. lower and upper have one element fewer than diag.
func NewTridiagonal(lower, diag, upper []float64) (*Tridiagonal, error) {
	n := len(diag)
	if n == 0 {
		return nil, fault.Invalid("diag is empty")
	}
	if len(lower) != n-1 || len(upper) != n-1 {
		return nil, fault.Invalid("lower and upper have %d and %d elements, but need %d, one fewer than diag",
			len(lower), len(upper), n-1)
	}
	m := &Tridiagonal{newBand(n, 1, 1)}
	copy(m.data[m.index(0, 0):], diag)
	if n > 1 {
		copy(m.data[m.index(1, 0):], lower)
		copy(m.data[m.index(0, 1):], upper)
	}
	if err := m.summarize(); err != nil {
		return nil, err
	}
	return m, nil
}

// NewBirthDeath returns the generator of the chain on len(birth)+1 states that
// goes from i to i+1 at rate birth[i], and from i+1 to i at rate death[i].
func NewBirthDeath(birth, death []float64) (*Tridiagonal, error) {
	if len(birth) != len(death) {
		return nil, fault.Invalid("birth has %d rates and death has %d; each needs one fewer than there are states",
			len(birth), len(death))
	}
	diag := make([]float64, len(birth)+1)
	for i := range birth {
		if err := checkTransitionRate(i, i+1, birth[i]); err != nil {
			return nil, err
		}
		if err := checkTransitionRate(i+1, i, death[i]); err != nil {
			return nil, err
		}
		diag[i] -= birth[i]
		diag[i+1] -= death[i]
	}
	return NewTridiagonal(death, diag, birth)
}
