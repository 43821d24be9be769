package kernel

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
)

// Each call builds on what the one before it left, so a wrong order gives a wrong sum, or a race.
func TestPipeline(t *testing.T) {
	for _, threads := range []int{1, 2, 4} {
		for _, n := range []int{0, 1, lead + 1, 5000} {
			t.Run(fmt.Sprint(threads, "/", n), func(t *testing.T) {
				var team Team
				team.Start(threads, 64*Chunk)
				defer team.Stop()
				x, sum := make([]int, n), 0
				team.Pipeline(n, func(i int) { x[i] += i }, func(i int) { sum += x[i]; x[i] = sum }, func(i int) { x[i] = 2*x[i] - i*i - i + 1 })
				assert.Equal(t, slices.Repeat([]int{1}, n), x)
			})
		}
	}
}

func TestPipelineWhoseHelperComesLate(t *testing.T) {
	var calls []string
	note := func(name string) func(int) { return func(i int) { calls = append(calls, fmt.Sprint(name, i)) } }
	p := &pipeline{n: 2, prepare: note("prepare"), do: note("do"), finish: note("finish")}
	p.Do(0, 0)
	p.Do(0, 0)
	assert.Equal(t, []string{"prepare0", "do0", "prepare1", "do1", "finish0", "finish1"}, calls)
}
