//go:build mpi

package mpi_test

import (
	"context"
	"fmt"
	"log"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sojourn-go/sojourn/measures"
	"github.com/sojourn-go/sojourn/mpi"
	"github.com/sojourn-go/sojourn/mpi/internal/launch"
)

// ring is a walk that steps on at rate 1 round a circle of states. The embedded
// layout makes it a distributed operator.
type ring struct {
	mpi.Layout
	halo *mpi.Halo
	next []float64 // the value of the state after this rank's last
}

func (r *ring) Apply(dst, x []float64) {
	r.halo.Gather(r.next, x)
	after := r.next[0]
	for i := len(x) - 1; i >= 0; i-- {
		dst[i], after = after-x[i], x[i]
	}
}

func ExampleHalo() {
	err := mpi.Run(func(world *mpi.Comm) error {
		layout, err := mpi.NewEvenLayout(world, 100)
		if err != nil {
			return err
		}
		halo, err := mpi.NewHalo(layout, []int{(layout.Offset() + layout.Dim()) % layout.Total()})
		if err != nil {
			return err
		}
		initial := make([]float64, layout.Dim())
		if i, mine := layout.Local(0); mine {
			initial[i] = 1
		}
		chain, err := measures.NewChain(&ring{layout, halo, make([]float64, 1)}, initial, nil)
		if err != nil {
			return err
		}
		e, err := chain.Evaluate(context.Background(), measures.Clients(func(state int) int { return state }), 40)
		if err == nil && world.Rank() == 0 {
			fmt.Printf("mean position %.5f\n", e.Value)
		}
		return err
	})
	if err != nil {
		log.Fatal(err)
	}
}

// An example that starts MPI needs processes of its own.
func TestExampleHalo(t *testing.T) {
	if isRank() {
		ExampleHalo()
		return
	}
	out, err := launch.Run(3, limit, again(t)...)
	require.NoError(t, err, out)
	require.Contains(t, out, "mean position 40.00000")
}
