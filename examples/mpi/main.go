//go:build mpi

// Command mpi solves a system of independent repairable components over MPI ranks.
//
//	go build -tags mpi -o components ./examples/mpi
//	mpirun -np 2 ./components -n 20
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"math/bits"
	"os"
	"os/signal"

	"github.com/sojourn-go/sojourn/measures"
	"github.com/sojourn-go/sojourn/mpi"
	"github.com/sojourn-go/sojourn/operator"
	"github.com/sojourn-go/sojourn/structured"
)

const (
	mission = 10 // hours
	spares  = 3  // the system is up while at most this many components are down
)

func main() {
	n := flag.Int("n", 18, "number of components; the chain has 2ⁿ states")
	flag.Parse()
	log.SetFlags(0)
	// A signal to any one rank ends the solve on all.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := mpi.Run(func(world *mpi.Comm) error { return solve(ctx, world, *n) })
	if stop(); err != nil {
		log.Fatal(err)
	}
}

// rates returns those at which component j fails and is repaired.
func rates(j int) (failure, repair float64) { return 0.01 + 0.001*float64(j), 0.5 + 0.05*float64(j) }

func solve(ctx context.Context, world *mpi.Comm, n int) error {
	var factors []operator.LinearOperator
	for j := range n {
		failure, repair := rates(j)
		component, err := structured.NewBirthDeath([]float64{failure}, []float64{repair})
		if err != nil {
			return err
		}
		factors = append(factors, component)
	}
	q, err := mpi.NewKroneckerSum(world, factors...)
	if err != nil {
		return err
	}

	// A vector is this rank's slice of it. In state 0 every component works.
	initial := make([]float64, q.Dim())
	if i, mine := q.Local(0); mine {
		initial[i] = 1
	}
	chain, err := measures.NewChain(q, initial, &measures.Settings{Threads: 1})
	if err != nil {
		return err
	}
	if world.Rank() == 0 {
		fmt.Printf("%d states on %d ranks\n", q.Total(), world.Size())
	}

	// A set sees the index among all states. Every rank gets the same estimate.
	up := func(state int) bool { return bits.OnesCount(uint(state)) <= spares }
	for _, question := range []struct {
		name    string
		measure measures.Measure
		time    float64
	}{
		{"availability", measures.Availability(up), mission},
		{"unreliability", measures.Unreliability(up), mission},
		{"long-run availability", measures.Availability(up), measures.Forever},
		{"MTTF", measures.MTTF(up), measures.Forever},
	} {
		e, err := chain.Evaluate(ctx, question.measure, question.time)
		if err != nil {
			return err
		}
		if world.Rank() == 0 {
			fmt.Printf("%-22s %.12g ± %.1e\n", question.name, e.Value, e.Error)
		}
	}
	return nil
}
