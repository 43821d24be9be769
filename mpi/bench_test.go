//go:build mpi

package mpi_test

import (
	"fmt"
	"math"
	"math/bits"
	"os"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sojourn-go/sojourn/measures"
	"github.com/sojourn-go/sojourn/mpi"
	"github.com/sojourn-go/sojourn/mpi/internal/launch"
	"github.com/sojourn-go/sojourn/operator"
	"github.com/sojourn-go/sojourn/structured"
)

// figures is the line in which the ranks report: the time of the solve and of one
// product in seconds, the greatest peak memory in MiB, and the products.
const figures = "figures %g %g %g %g\n"

// BenchmarkRanks solves a Kronecker sum of 2²² states by restarted Arnoldi on one
// single-threaded rank and on two. Times leave out the start of the processes;
// memory is that of the whole process.
func BenchmarkRanks(b *testing.B) {
	if isRank() {
		require.NoError(b, mpi.Run(func(c *mpi.Comm) error { solveComponents(b, c, 22); return nil }))
		return
	}
	var total [2][4]float64
	for b.Loop() {
		for i := range total {
			out, err := launch.Run(i+1, limit, "-x", "GOMAXPROCS=1", os.Args[0], "-test.run=^$", "-test.bench=^BenchmarkRanks$", "-test.benchtime=1x")
			require.NoError(b, err, out)
			var f [4]float64
			_, err = fmt.Sscanf(out[max(strings.Index(out, "figures"), 0):], figures, &f[0], &f[1], &f[2], &f[3])
			require.NoError(b, err, out)
			for k, v := range f {
				total[i][k] += v
			}
		}
	}
	for i, f := range total {
		for k, name := range []string{"s/solve", "s/product", "MiB/rank", "products"} {
			b.ReportMetric(f[k]/float64(b.N), fmt.Sprintf("%s@%d", name, i+1))
		}
	}
	b.ReportMetric(total[0][0]/total[1][0], "speed-up")
	b.ReportMetric(100*total[1][2]/total[0][2], "%memory")
	b.ReportMetric(0, "ns/op")
}

func solveComponents(b *testing.B, c *mpi.Comm, k int) {
	const t = 2
	factors, want := make([]operator.LinearOperator, k), 0.0 // the mean number that work
	for j := range factors {
		failure, repair := 0.1+0.02*float64(j), 1+0.25*float64(j)
		factors[j] = must(structured.NewBirthDeath([]float64{failure}, []float64{repair}))
		want += 1 + math.Expm1(-(failure+repair)*t)*failure/(failure+repair)
	}
	q := must(mpi.NewKroneckerSum(c, factors...))
	initial, reward := make([]float64, q.Dim()), make([]float64, q.Dim())
	if i, mine := q.Local(0); mine {
		initial[i] = 1
	}
	for i := range reward {
		reward[i] = float64(k - bits.OnesCount(uint(q.Offset()+i)))
	}

	require.NoError(b, c.Agree(nil))
	start := time.Now()
	chain := must(measures.NewChain(q, initial, &measures.Settings{Method: measures.Krylov, Threads: 1}))
	e := must(chain.Instantaneous(b.Context(), reward, t))
	solve := time.Since(start)
	require.InDelta(b, want, e.Value, e.Error)

	var usage syscall.Rusage
	require.NoError(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	peak := float64(usage.Maxrss) / 1024
	if runtime.GOOS == "darwin" { // which counts bytes
		peak /= 1024
	}

	const products = 20
	q.ApplyTranspose(initial, reward)
	start = time.Now()
	for range products {
		q.ApplyTranspose(initial, reward)
	}
	worst := []float64{solve.Seconds(), time.Since(start).Seconds() / products, peak}
	if q.MaxOverRanks(worst); c.Rank() == 0 {
		fmt.Printf(figures, worst[0], worst[1], worst[2], float64(e.Products))
	}
}
