package operatortest_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"

	"github.com/sojourn-go/sojourn/internal/testmat"
	"github.com/sojourn-go/sojourn/operator"
	"github.com/sojourn-go/sojourn/operator/operatortest"
	"github.com/sojourn-go/sojourn/structured"
)

type vec = []float64

// rigged is a queue with every capability, each of which a test may replace.
type rigged struct {
	n                   int
	hidden              operator.Capability
	apply, transpose    func(dst, x vec)
	part, transposePart func(dst, x vec, lo, hi int)
	diagonal            func(dst vec)
	row                 func(row []operator.Entry, i int) []operator.Entry
	factor              func(sigma float64) (operator.Factorization, error)
	summands            []operator.LinearOperator
	summary             operator.Summary
}

func rig(q *structured.Tridiagonal) *rigged {
	return &rigged{
		q.Dim(), 0, q.Apply, q.ApplyTranspose, q.ApplyRange, q.ApplyTransposeRange, q.Diagonal, q.AppendRow,
		q.FactorShifted, []operator.LinearOperator{q}, q.Summary(),
	}
}

func (r *rigged) Dim() int                                                { return r.n }
func (r *rigged) Capabilities() operator.Capability                       { return ^r.hidden }
func (r *rigged) Apply(dst, x vec)                                        { r.apply(dst, x) }
func (r *rigged) ApplyTranspose(dst, x vec)                               { r.transpose(dst, x) }
func (r *rigged) ApplyRange(dst, x vec, lo, hi int)                       { r.part(dst, x, lo, hi) }
func (r *rigged) ApplyTransposeRange(dst, x vec, lo, hi int)              { r.transposePart(dst, x, lo, hi) }
func (r *rigged) Diagonal(dst vec)                                        { r.diagonal(dst) }
func (r *rigged) AppendRow(e []operator.Entry, i int) []operator.Entry    { return r.row(e, i) }
func (r *rigged) FactorShifted(s float64) (operator.Factorization, error) { return r.factor(s) }
func (r *rigged) Summands() []operator.LinearOperator                     { return r.summands }
func (r *rigged) Summary() operator.Summary                               { return r.summary }

type solves struct{ solve, transpose func(dst, b vec) }

func (s solves) Solve(dst, b vec)          { s.solve(dst, b) }
func (s solves) SolveTranspose(dst, b vec) { s.transpose(dst, b) }

// queue has the rate 1e-20 from state 0 to state 1, and the entry (7, 7+offset) raised by change.
func queue(t *testing.T, n, offset int, change float64) *structured.Tridiagonal {
	lower, diag, upper := slices.Repeat(vec{2}, n-1), slices.Repeat(vec{-3}, n), slices.Repeat(vec{1}, n-1)
	upper[0], diag[0], diag[n-1] = 1e-20, -1e-20, -2
	[]vec{diag, upper}[offset][7] += change
	if offset == 1 {
		diag[7] -= change
	}
	q, err := structured.NewTridiagonal(lower, diag, upper)
	require.NoError(t, err)
	return q
}

func TestCheckCatches(t *testing.T) {
	for _, n := range []int{12, 3000} {
		q := queue(t, n, 0, 0)
		require.NoError(t, operatortest.Check(rig(q), &operatortest.Options{Generator: true, Concurrent: true}))
		then := func(f, g func(dst, x vec)) func(dst, x vec) { return func(dst, x vec) { f(dst, x); g(dst, x) } }
		row7 := func(change func(row []operator.Entry) []operator.Entry) func(r *rigged) {
			return func(r *rigged) {
				r.row = func(row []operator.Entry, i int) []operator.Entry {
					if row = q.AppendRow(row, i); i == 7 {
						return change(row)
					}
					return row
				}
			}
		}
		alone := func(a *structured.Tridiagonal, keep operator.Capability) func(r *rigged) {
			return func(r *rigged) { *r = *rig(a); r.hidden, r.summary = ^keep, q.Summary() }
		}
		for _, c := range []struct {
			name  string
			spoil func(r *rigged)
			want  string
		}{
			{"no states", func(r *rigged) { r.n = 0 }, `^Dim: the order is 0`},
			{"panic", func(r *rigged) { r.apply = func(dst, _ vec) { dst[n] = 0 } }, `^Apply: panics: .*out of range`},
			{"adds to dst", func(r *rigged) {
				r.apply = func(dst, x vec) { old := dst[7]; q.Apply(dst, x); dst[7] += old }
			}, `^Apply: dst\[7\] is not overwritten`},
			{"writes x", func(r *rigged) { r.apply = then(q.Apply, func(_, x vec) { x[7] = 0 }) }, `^Apply: changes element 7`},
			{"NaN", func(r *rigged) { r.apply = then(q.Apply, func(dst, _ vec) { dst[7] = math.NaN() }) }, `^Apply: element 7 .* NaN`},
			{"affine", func(r *rigged) { r.apply = then(q.Apply, func(dst, _ vec) { dst[7] += 1e-30 }) }, `^Apply: is not linear: element 7`},
			{"quadratic", func(r *rigged) { r.apply = then(q.Apply, func(dst, x vec) { dst[7] *= x[7] }) }, `^Apply: is not linear.*element 7`},
			{"cut-off", func(r *rigged) {
				r.apply = then(q.Apply, func(dst, _ vec) { dst[7] = dst[7] + 1e-12 - 1e-12 })
			}, `^Apply: is not linear: for vectors of size 8e-31, element 7`},
			{"remembers", func(r *rigged) {
				calls := 0.0
				r.apply = then(q.Apply, func(dst, _ vec) { calls++; dst[7] *= calls })
			}, `^Apply: is not repeatable: element 7`},
			{"transpose is the product", func(r *rigged) { r.transpose = q.Apply }, `^ApplyTranspose: has 2 for entry \(0, 1\) of A, but Apply has 1e-20$`},
			{"transpose off in one entry", func(r *rigged) {
				r.transpose = then(q.ApplyTranspose, func(dst, x vec) { dst[7] += 1e-6 * x[9] })
			}, `^ApplyTranspose: .*(entry \(9, 7\)|element 7 of Aᵀ)`},
			{"transpose drops a tiny rate", func(r *rigged) {
				r.transpose = func(dst, x vec) { x = slices.Clone(x); x[0] = 0; q.ApplyTranspose(dst, x) }
			}, `^ApplyTranspose: has 0 for entry \(0, 1\)`},
			{"diagonal of the wrong sign", func(r *rigged) {
				r.diagonal = func(dst vec) { q.Diagonal(dst); floats.Scale(-1, dst) }
			}, `^Diagonal: has 1e-20 for entry \(0, 0\)`},
			{"diagonal off in one entry", func(r *rigged) {
				r.diagonal = func(dst vec) { q.Diagonal(dst); dst[7] = 0 }
			}, `entry \(7, 7\).*`},
			{"diagonal incomplete", func(r *rigged) {
				r.diagonal = func(dst vec) { old := dst[7]; q.Diagonal(dst); dst[7] = old }
			}, `^Diagonal: dst\[7\] is not overwritten`},
			{"row lacks an entry", row7(func(row []operator.Entry) []operator.Entry { return row[:len(row)-1] }), `^AppendRow: .*(entry \(7, 8\)|element 7 )`},
			{"row out of range", row7(func(row []operator.Entry) []operator.Entry { return append(row, operator.Entry{Col: n}) }), `^AppendRow: row 7 .* outside`},
			{"row does not append", row7(func(row []operator.Entry) []operator.Entry { return row[len(row)-3:] }), `^AppendRow: row 7 does not append`},
			{"range ignored", func(r *rigged) { r.part = func(dst, x vec, _, _ int) { q.Apply(dst, x) } }, `^ApplyRange: writes dst\[0\], outside`},
			{"range cut short", func(r *rigged) {
				r.part = func(dst, x vec, lo, hi int) { q.ApplyRange(dst, x, lo, max(lo, hi-1)) }
			}, fmt.Sprintf(`^ApplyRange: dst\[%d\] is not overwritten`, n-1)},
			{"range not transposed", func(r *rigged) { r.transposePart = q.ApplyRange }, `^ApplyTransposeRange: gives .* element 0`},
			{"ranges share scratch", func(r *rigged) {
				var start atomic.Int64
				r.part = func(dst, x vec, lo, hi int) {
					start.Store(int64(lo))
					time.Sleep(time.Millisecond)
					if int(start.Load()) == lo {
						q.ApplyRange(dst, x, lo, hi)
					}
				}
			}, `^ApplyRange: concurrent calls`},
			{"products share scratch", func(r *rigged) {
				var argument atomic.Pointer[vec]
				r.hidden = ^operator.Capability(0)
				r.apply = func(dst, x vec) {
					argument.Store(&x)
					time.Sleep(200 * time.Microsecond)
					q.Apply(dst, *argument.Load())
				}
			}, `^concurrent use: Apply gives`},
			{"factoring fails", func(r *rigged) {
				r.factor = func(float64) (operator.Factorization, error) { return nil, errors.New("no pivot") }
			}, `^FactorShifted: fails .* no pivot`},
			{"shift of the wrong sign", func(r *rigged) {
				r.factor = func(s float64) (operator.Factorization, error) { return q.FactorShifted(-s) }
			}, `^FactorShifted: .* from Solve, element 0`},
			{"solve not transposed", func(r *rigged) {
				r.factor = func(s float64) (operator.Factorization, error) {
					f, err := q.FactorShifted(s)
					return solves{f.Solve, f.Solve}, err
				}
			}, `^FactorShifted: .* from SolveTranspose`},
			{"summands of the wrong order", func(r *rigged) { r.summands = append(r.summands, q) }, `^Summands: the orders`},
			{"wrong summand", func(r *rigged) { r.summands[0] = queue(t, n, 1, 1) }, `^Summands: .* element 7 `},
			{"norm too small", func(r *rigged) { r.summary.Norm = 5.9 }, `^Summary: Norm is 5.9, but .* row 1 `},
			{"false row sums", alone(queue(t, n, 0, 1e-7), operator.HasSummary), `^Summary: ZeroRowSums is set, but row 7 sums`},
			{"false signs", alone(queue(t, n, 1, -1.5), operator.HasSummary|operator.HasRows), `^Summary: NonNegative is set, but the rate from state 7 to state 8`},
			{"leaking row", alone(queue(t, n, 0, -1e-7), 0), `^generator: row 7 sums to [^;]*$`},
			{"negative rate", alone(queue(t, n, 1, -1.5), operator.HasRows), `^generator: the rate from state 7 to state 8 is negative`},
			{"transposed generator", func(r *rigged) { r.hidden, r.apply = ^operator.Capability(0), q.ApplyTranspose }, `^generator: row 0 .* transpose of a generator`},
		} {
			t.Run(fmt.Sprint(c.name, "/", n), func(t *testing.T) {
				r := rig(q)
				c.spoil(r)
				err := operatortest.Check(r, &operatortest.Options{Generator: true, Concurrent: true})
				require.Error(t, err)
				assert.Regexp(t, c.want, err.Error())
			})
		}
	}
}

func TestCheckPassesTheBuiltIns(t *testing.T) {
	check := func(name string, a operator.LinearOperator, generator bool) {
		t.Run(name, func(t *testing.T) {
			assert.NoError(t, operatortest.Check(a, &operatortest.Options{Generator: generator, Concurrent: true}))
		})
	}
	for _, m := range []testmat.Model{
		testmat.Queue(1, 1, 1), testmat.Queue(5000, 1e-9, 1e6), testmat.Telecom(300, false), testmat.Attack(20),
		testmat.Tandem(7), testmat.Cluster(4), testmat.PureBirth(30), testmat.Components(1), testmat.Components(11),
	} {
		check(m.Name, m.Q, true)
	}
	for _, m := range []testmat.Matrix{
		testmat.Diagonal(0, 0), testmat.Diagonal(1e-200, -1e-210), testmat.Diagonal(-1e140, 1), testmat.Rotations(1, 2, 3),
		testmat.Jordan(9, -1), testmat.Laplacian(500),
	} {
		check(m.Name, m.A, false)
	}
	rng := rand.New(rand.NewPCG(1, 2))
	for _, kind := range testmat.Kinds {
		check(kind.String(), testmat.RandomGenerator(rng, 50, kind), true)
	}
	data := make(vec, 40*6)
	for i := range data {
		data[i] = rng.NormFloat64()
	}
	banded, err := structured.NewBanded(40, 2, 3, data)
	require.NoError(t, err)
	check("banded", banded, false)
	sum, err := structured.NewKroneckerSum(testmat.Queue(3, 1, 2).Q, testmat.Only(testmat.Queue(300, 3, 4).Q, operator.HasTranspose))
	require.NoError(t, err)
	check("Kronecker sum with a matrix-free factor", sum, true)
}

// A product by Fourier transform has rounding noise where the matrix has zeros.
func TestCheckAllowsNoiseInNorm(t *testing.T) {
	const n = 60
	fft, kernel := fourier.NewFFT(n), make(vec, n)
	kernel[0], kernel[1], kernel[n-1] = -3, 2, 1
	symbol := fft.Coefficients(nil, kernel)
	ring := operator.Func(n, func(dst, x vec) {
		modes := fft.Coefficients(nil, x)
		for k := range modes {
			modes[k] *= symbol[k] / n
		}
		fft.Sequence(dst, modes)
	})
	assert.NoError(t, operatortest.Check(ring, &operatortest.Options{Generator: true}))
}

func TestCheckRefusesBadArguments(t *testing.T) {
	require.ErrorIs(t, operatortest.Check(nil, nil), operator.ErrInvalid)
	require.ErrorIs(t, operatortest.Check(testmat.Jordan(2, 0).A, &operatortest.Options{Tol: math.NaN()}), operator.ErrInvalid)
	assert.ErrorContains(t, operatortest.Check((*structured.CSR)(nil), nil), "Dim: panics")
}

func ExampleCheck() {
	forgetful := operator.Func(2, func(dst, x []float64) {
		dst[0] = 3 * (x[1] - x[0]) // state 1 is absorbing, but dst[1] must still be set
	})
	fmt.Println(operatortest.Check(forgetful, &operatortest.Options{Generator: true}))
	// Output: Apply: dst[1] is not overwritten: what it held before shows in the result
}
