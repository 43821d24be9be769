// Phased-mission computes the probability that a flight with four generators is
// lost. Each phase has its own rates and needs its own number of generators, so
// it is a chain of its own, which starts from the distribution that the phase
// before has left.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/sojourn-go/sojourn/measures"
	"github.com/sojourn-go/sojourn/structured"
)

// States 0 to units count the working generators; one more stands for the loss.
const (
	units = 4
	lost  = units + 1
)

type phase struct {
	name            string
	hours           float64
	failure, repair float64 // per hour: of each generator, and of one at a time
	needed          int
}

var flight = []phase{
	{"take-off", 0.25, 2e-2, 0, 3},
	{"cruise", 10, 4e-3, 0.1, 1},
	{"landing", 0.5, 1e-2, 0, 2},
}

func main() {
	losses, err := fly(context.Background(), flight)
	if err != nil {
		log.Fatal(err)
	}
	for i, e := range losses {
		fmt.Printf("lost by the end of %-8s  %.7e ± %.1e\n", flight[i].name, e.Value, e.Error)
	}
}

// fly returns the probability of loss by the end of each phase.
func fly(ctx context.Context, phases []phase) ([]measures.Estimate, error) {
	p := make([]float64, lost+1)
	p[units] = 1
	var losses []measures.Estimate
	var drift float64
	for _, ph := range phases {
		// Generators that were enough for the last phase may be too few for this one.
		for working := range ph.needed {
			p[lost] += p[working]
			p[working] = 0
		}
		q, err := ph.generator()
		if err != nil {
			return nil, err
		}
		// The tolerance of a distribution is relative to 1, not to its small entries.
		chain, err := measures.NewChain(q, p, &measures.Settings{Tol: 1e-12})
		if err != nil {
			return nil, err
		}
		e, err := chain.Distribution(ctx, p, ph.hours)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", ph.name, err)
		}
		drift += e.Error // no chain magnifies an error in the 1-norm, so errors add
		losses = append(losses, measures.Estimate{Value: p[lost], Error: drift})
	}
	return losses, nil
}

func (ph phase) generator() (*structured.CSR, error) {
	var rates structured.Builder
	for working := ph.needed; working <= units; working++ {
		fewer := working - 1
		if fewer < ph.needed {
			fewer = lost
		}
		rates.Add(working, fewer, float64(working)*ph.failure)
		if working < units {
			rates.Add(working, working+1, ph.repair)
		}
	}
	return rates.Generator(lost + 1)
}
