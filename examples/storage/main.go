// Storage computes the probability that a disk array with double parity loses
// data in five years, and ranks its parameters by elasticity: the percentage by
// which that probability changes when the parameter grows by one percent.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/sojourn-go/sojourn/measures"
	"github.com/sojourn-go/sojourn/structured"
)

const (
	disks = 12
	hours = 5 * 8766
	lost  = 3 // states 0 to 2 count the failed disks
)

// A cause of transitions has a rate per hour, and a factor on it for each of them.
type cause struct {
	name  string
	rate  float64
	moves []structured.Triplet
}

func move(from, to int, factor float64) structured.Triplet {
	return structured.Triplet{Row: from, Col: to, Value: factor}
}

var causes = []cause{
	{"enclosure fault", 1e-12, []structured.Triplet{move(0, lost, 1), move(1, lost, 1), move(2, lost, 1)}},
	{"read error with no parity left", 2e-4, []structured.Triplet{move(2, lost, 1)}},
	{"rebuild", 1.0 / 24, []structured.Triplet{move(1, 0, 1), move(2, 1, 1)}},
	{"disk failure", 2e-6, []structured.Triplet{move(0, 1, disks), move(1, 2, disks-1), move(2, lost, disks-2)}},
}

func main() {
	loss, ranking, err := analyse(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("Probability of data loss in five years: %.7e ± %.1e\n\nElasticity by the rate of\n", loss.Value, loss.Error)
	for _, s := range ranking {
		fmt.Printf("  %-31s %+.6f ± %.1e\n", s.Name, s.Elasticity.Value, s.Elasticity.Error)
	}
}

func analyse(ctx context.Context) (loss measures.Estimate, ranking []measures.Sensitivity, err error) {
	var rates structured.Builder
	var parameters []measures.Parameter
	for _, c := range causes {
		// Q is linear in the rate, so its derivative is the cause alone at rate 1.
		dq, err := structured.NewCSRFromRates(lost+1, c.moves)
		if err != nil {
			return loss, nil, err
		}
		parameters = append(parameters, measures.Parameter{Name: c.name, Value: c.rate, DQ: dq})
		for _, m := range c.moves {
			rates.Add(m.Row, m.Col, c.rate*m.Value)
		}
	}
	q, err := rates.Generator(lost + 1)
	if err != nil {
		return loss, nil, err
	}
	chain, err := measures.NewChain(q, []float64{1, 0, 0, 0}, nil)
	if err != nil {
		return loss, nil, err
	}
	dataLoss := measures.Unreliability(func(state int) bool { return state != lost })
	if loss, err = chain.Evaluate(ctx, dataLoss, hours); err != nil {
		return loss, nil, err
	}
	ranking, err = chain.Sensitivities(ctx, dataLoss, hours, parameters)
	measures.Rank(ranking)
	return loss, ranking, err
}
