package kernel

import (
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

type increment []int

func (c increment) Do(lo, hi int) {
	for i := lo; i < hi; i++ {
		c[i]++
	}
}

func TestTeamDoesEveryElementOnce(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	var team Team
	for _, n := range []int{0, 1, Chunk, 6*Chunk - 1, 40*Chunk + 7} {
		for k, threads := range []int{0, 1, 3, 2} {
			team.Fine = k%2 == 1
			counts, want := make(increment, n), make(increment, n)
			team.Start(threads, n)
			for run := range 10 {
				if run == 5 {
					time.Sleep(2 * time.Millisecond) // the helpers fall asleep
				}
				team.Run(n, counts)
				team.RunBackward(n, counts)
			}
			team.Stop()
			for i := range want {
				want[i] = 20
			}
			assert.Equal(t, want, counts, "n = %d, threads = %d", n, threads)
		}
	}
}

func TestTeamStartsOnlyTheHelpersThatPay(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	for _, tc := range []struct{ threads, n, helpers int }{{0, Chunk, 0}, {1, 1 << 20, 0}, {2, 1 << 20, 1}, {0, 1 << 20, 3}} {
		var team Team
		team.Start(tc.threads, tc.n)
		assert.Equal(t, tc.helpers, team.helpers)
		team.Stop()
	}
}
