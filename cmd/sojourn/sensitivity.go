package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/sojourn-go/sojourn/measures"
	"github.com/sojourn-go/sojourn/modelio"
)

// parameter is one --wrt.
type parameter struct {
	*modelio.Parameter
	name  string
	value float64 // NaN if it was not given
}

// sensitivity is how a result depends on a parameter.
type sensitivity struct {
	Parameter  string    `json:"parameter"`
	Derivative estimate  `json:"derivative"`
	Elasticity *estimate `json:"elasticity,omitempty"`
}

func (a *app) parameters(ctx context.Context) ([]parameter, error) {
	var all []parameter
	for _, spec := range a.wrt {
		p := parameter{name: spec, value: 1}
		if !slices.Contains(a.model.Actions(), spec) {
			path, value := spec, math.NaN()
			if i := strings.LastIndexByte(spec, '='); i >= 0 {
				if x, err := strconv.ParseFloat(spec[i+1:], 64); err == nil && !math.IsInf(x, 0) {
					path, value = spec[:i], x
				}
			}
			// The @ may be left out where the name is clearly a file's.
			if info, err := os.Stat(path); strings.HasPrefix(path, "@") || err == nil && !info.IsDir() {
				p.name, p.value = strings.TrimPrefix(path, "@"), value
				spec = "@" + p.name
			}
		}
		var err error
		if p.Parameter, err = a.model.Parameter(ctx, spec); err != nil {
			return nil, fmt.Errorf("--wrt: %w", err)
		}
		all = append(all, p)
	}
	return all, nil
}

// differentiate adds ranked sensitivities to the results of one series.
func (a *app) differentiate(ctx context.Context, r *report, chain *measures.Chain, s series, parameters []parameter, results []result) error {
	for _, p := range parameters {
		by := measures.Parameter{Name: p.name, Value: 1, DQ: p.DQ}
		var err error
		if s.earns != nil {
			if by.DReward, err = p.RateDerivative(s.earns); err != nil {
				return fmt.Errorf("--wrt: %w", err)
			}
		}
		derivatives, err := chain.DerivativeCurve(ctx, s.measure, a.times, by)
		if err := r.account(ctx, err, derivatives); err != nil {
			return err
		}
		for k := range results {
			d := estimateOf(derivatives[k])
			results[k].Sensitivities = append(results[k].Sensitivities, sensitivity{p.name, d, elasticity(p.value, d, results[k].estimate)})
		}
	}
	for _, row := range results {
		slices.SortStableFunc(row.Sensitivities, func(x, y sensitivity) int { return cmp.Compare(y.weight(), x.weight()) })
	}
	return nil
}

// elasticity returns p·d/m, or nil if p is unknown or m may be zero or infinite.
func elasticity(p float64, d, m estimate) *estimate {
	size := math.Abs(float64(m.Value))
	e := p * float64(d.Value/m.Value)
	if math.IsNaN(e) || math.IsInf(size, 0) || !(size > float64(m.Error)) {
		return nil
	}
	bound := (math.Abs(p)*float64(d.Error)+math.Abs(e)*float64(m.Error))/(size-float64(m.Error)) + 0x1p-52*math.Abs(e)
	return &estimate{number(e), number(bound)}
}

// weight orders by the size of the elasticity, and puts those without one last.
func (s sensitivity) weight() float64 {
	if s.Elasticity == nil {
		return -1
	}
	return math.Abs(float64(s.Elasticity.Value))
}
