package modelio

import (
	"bufio"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"runtime/metrics"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// writeTra writes a chain with eight transitions a state, which mixes short and
// full-length rates, and lines with and without an action.
func writeTra(b *testing.B, n int) (path string, size int64) {
	path = filepath.Join(b.TempDir(), "m.tra")
	f, err := os.Create(path)
	require.NoError(b, err)
	w := bufio.NewWriter(f)
	fmt.Fprintln(w, n, 8*n)
	for i := range n {
		for k, rest := range []string{"10 start", "0.00025", "0.004", "2 repair", "150 bind", "0.5", "", ""} {
			if rest == "" {
				rest = fmt.Sprint(1 / float64(3+(i+k)%1000))
			}
			fmt.Fprintln(w, i, (i+1+k*k*k*17)%n, rest)
		}
	}
	require.NoError(b, w.Flush())
	info, err := f.Stat()
	require.NoError(b, err)
	require.NoError(b, f.Close())
	return path, info.Size()
}

func heapBytes() float64 {
	s := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(s)
	return float64(s[0].Value.Uint64())
}

// peakOverKept returns the heap's peak while a file is opened, garbage included,
// over the size of the operator that remains.
func peakOverKept(b *testing.B, path string) float64 {
	runtime.GC()
	before := heapBytes()
	stop, result := make(chan struct{}), make(chan float64)
	go func() {
		for peak := 0.0; ; {
			select {
			case <-stop:
				result <- max(peak, heapBytes())
				return
			case <-time.After(200 * time.Microsecond):
				peak = max(peak, heapBytes())
			}
		}
	}()
	m, err := Open(b.Context(), path, nil)
	close(stop)
	peak := <-result
	require.NoError(b, err)
	q := m.Generator()
	runtime.GC()
	kept := heapBytes()
	runtime.KeepAlive(q)
	return (peak - before) / (kept - before)
}

// BenchmarkOpen times a plain .tra file up to the finished generator, at two
// sizes a factor of ten apart.
func BenchmarkOpen(b *testing.B) {
	for _, n := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprintf("states=%d", n), func(b *testing.B) {
			path, size := writeTra(b, n)
			b.SetBytes(size)
			for b.Loop() {
				_, err := Open(b.Context(), path, nil)
				require.NoError(b, err)
			}
			b.ReportMetric(peakOverKept(b, path), "peak/operator")
		})
	}
}
