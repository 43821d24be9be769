// Operator solves a chain whose generator is a type of its own, with no matrix
// behind it. The test shows how to check such a type.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/sojourn-go/sojourn/measures"
)

func main() {
	times := []float64{0.1, 0.5, 1, 2, 5}
	curve, err := busy(context.Background(), farm{servers: 1_000_000, arrival: 500, service: 1}, times)
	if err != nil {
		log.Fatal(err)
	}
	for i, e := range curve {
		fmt.Printf("t = %-3g  %.8f ± %.1e servers busy\n", times[i], e.Value, e.Error)
	}
}

// busy returns the mean number of busy servers in a farm that starts idle.
func busy(ctx context.Context, f farm, times []float64) ([]measures.Estimate, error) {
	idle := make([]float64, f.Dim())
	idle[0] = 1
	chain, err := measures.NewChain(f, idle, nil)
	if err != nil {
		return nil, err
	}
	return chain.Curve(ctx, measures.Clients(func(state int) int { return state }), times)
}
