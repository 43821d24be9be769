//go:build mpi

package mpi_test

import (
	"fmt"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sojourn-go/sojourn/mpi"
	"github.com/sojourn-go/sojourn/mpi/internal/launch"
	"github.com/sojourn-go/sojourn/operator"
	"github.com/sojourn-go/sojourn/structured"
)

const (
	limit    = 3 * time.Minute
	finished = "this rank has finished"
)

// isRank reports whether mpirun started this process.
func isRank() bool { return os.Getenv("OMPI_COMM_WORLD_SIZE") != "" }

// again returns the command that runs only t, in this executable.
func again(t *testing.T) []string {
	return []string{os.Args[0], "-test.timeout=170s", "-test.run=^" + strings.ReplaceAll(t.Name(), "/", "$/^") + "$"}
}

// inProcesses runs f in the processes of an mpirun for each number of ranks.
func inProcesses(t *testing.T, f func(), ranks ...int) {
	if isRank() {
		if f(); !t.Failed() {
			fmt.Println(finished)
		}
		return
	}
	for _, n := range ranks {
		out, err := launch.Run(n, limit, again(t)...)
		require.NoError(t, err, "on %d ranks:\n%s", n, out)
		require.Equal(t, n, strings.Count(out, finished), out)
	}
}

// onRanks runs f on 1, 2, 3 and 4 ranks.
func onRanks(t *testing.T, f func(c *mpi.Comm)) {
	inProcesses(t, func() {
		require.NoError(t, mpi.Run(func(c *mpi.Comm) error {
			if f(c); t.Failed() {
				return fmt.Errorf("rank %d failed", c.Rank())
			}
			return nil
		}))
	}, 1, 2, 3, 4)
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// partition is a way to share n states.
type partition struct {
	name string
	make func(c *mpi.Comm, n int) mpi.Layout
}

// byWeight shares states in proportion to the first weights, or gives all to the
// only rank.
func byWeight(weights ...int) func(*mpi.Comm, int) mpi.Layout {
	return func(c *mpi.Comm, n int) mpi.Layout {
		sums := []int{0}
		for r, w := range weights[:c.Size()] {
			sums = append(sums, sums[r]+w)
		}
		if total := sums[c.Size()]; total > 0 {
			n = n*sums[c.Rank()+1]/total - n*sums[c.Rank()]/total
		}
		return must(mpi.NewLayout(c, n))
	}
}

// partitions returns those worth trying on c.
func partitions(c *mpi.Comm) []partition {
	all := []partition{
		{"even", func(c *mpi.Comm, n int) mpi.Layout { return must(mpi.NewEvenLayout(c, n)) }},
		{"first empty", byWeight(0, 5, 1, 0)},
		{"uneven", byWeight(1, 9, 0, 4)},
	}
	if c.Size() == 1 {
		return all[:1]
	}
	return all
}

// part returns a copy of this rank's slice of x, which is nil if it is empty.
func part(l mpi.Layout, x []float64) []float64 {
	return append([]float64(nil), x[l.Offset():][:l.Dim()]...)
}

// blank returns a destination full of NaN, or nil on an empty rank.
func blank(l mpi.Layout) []float64 {
	return part(l, tabulate(l.Total(), func(int) float64 { return math.NaN() }))
}

// whole returns the vector of which x is this rank's slice.
func whole(l mpi.Layout, x []float64) []float64 {
	all := make([]float64, l.Total())
	copy(all[l.Offset():], x)
	l.SumOverRanks(all)
	return all
}

func tabulate(n int, f func(i int) float64) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = f(i)
	}
	return x
}

func wave(n int) []float64 {
	return tabulate(n, func(i int) float64 { return 1.5 + math.Sin(float64(i)) })
}

func unit(n, at int) []float64 {
	x := make([]float64, n)
	x[at] = 1
	return x
}

// entries returns this rank's rows of a.
func entries(l mpi.Layout, a operator.LinearOperator) (list []structured.Triplet) {
	for i := l.Offset(); i < l.Offset()+l.Dim(); i++ {
		for _, e := range a.(operator.Rower).AppendRow(nil, i) {
			list = append(list, structured.Triplet{Row: i, Col: e.Col, Value: e.Value})
		}
	}
	return list
}

func spread(l mpi.Layout, a operator.LinearOperator) *mpi.CSR {
	return must(mpi.NewCSR(l, entries(l, a)))
}

// custom is a user's operator, with no capability but that of its layout.
type custom struct {
	mpi.Layout
	apply func(dst, x []float64)
}

func (a custom) Apply(dst, x []float64) { a.apply(dst, x) }

// requireAlike checks that all ranks hold the same values.
func requireAlike(t *testing.T, l mpi.Layout, values ...float64) {
	t.Helper()
	var both []float64
	for _, v := range values {
		both = append(both, v, -v)
	}
	l.MaxOverRanks(both)
	for i := range values {
		require.Equal(t, both[2*i], -both[2*i+1], "value %d differs between the ranks", i)
	}
}

// isLast reports whether this is the rank that tests give a fault.
func isLast(c *mpi.Comm) bool { return c.Rank() == c.Size()-1 }

// onLast returns odd on the last rank and usual on the others.
func onLast[T any](c *mpi.Comm, odd, usual T) T {
	if isLast(c) {
		return odd
	}
	return usual
}
