package main

import (
	"fmt"
	"image/color"
	"io"
	"math"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"

	"github.com/valued-project/valued/internal/report"
)

var colours = []color.RGBA{{37, 99, 201, 255}, {15, 138, 108, 255}, {146, 82, 199, 255}, {194, 112, 12, 255}, {120, 120, 120, 255}}

func (e *experiment) print(out io.Writer, means [][]float64) error {
	rows := [][]string{{e.xLabel}}
	for _, x := range e.xs {
		rows = append(rows, []string{strconv.Itoa(x)})
	}
	for c, label := range e.labels {
		rows[0] = append(rows[0], label)
		for i, y := range means[c] {
			rows[i+1] = append(rows[i+1], strconv.FormatFloat(y, 'f', 2, 64))
		}
	}
	fmt.Fprintf(out, "\n%s (%s)\n", e.title, e.yLabel)
	return report.WriteTable(out, rows)
}

// draw puts both axes on a log scale, where a power law is a straight line.
func (e *experiment) draw(path string, means [][]float64) error {
	const smallest = 0.01 // stands in for 0
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = e.title, e.xLabel, e.yLabel
	p.X.Scale, p.Y.Scale = plot.LogScale{}, plot.LogScale{}
	p.Legend.Top = true
	grid := plotter.NewGrid()
	grid.Horizontal.Color, grid.Vertical.Color = color.Gray{Y: 225}, color.Gray{Y: 225}
	p.Add(grid)
	for c, label := range e.labels {
		var points plotter.XYs
		for i, x := range e.xs {
			points = append(points, plotter.XY{X: float64(x), Y: max(means[c][i], smallest)})
		}
		line, marks, err := plotter.NewLinePoints(points)
		if err != nil {
			return err
		}
		line.Color, line.Width, marks.Color, marks.Shape = colours[c], vg.Points(1.5), colours[c], plotutil.Shape(c)
		p.Add(line, marks)
		p.Legend.Add(label, line, marks)
	}

	p.Y.Min, p.Y.Max = p.Y.Min/1.5, p.Y.Max*2.5 // room for the legend
	var xTicks, yTicks plot.ConstantTicks
	for _, x := range e.xs {
		xTicks = append(xTicks, plot.Tick{Value: float64(x), Label: strconv.Itoa(x)})
	}
	for power := -2; power <= 5; power++ {
		for _, digit := range []float64{1, 2, 5} {
			if y := digit * math.Pow10(power); y >= p.Y.Min && y <= p.Y.Max {
				yTicks = append(yTicks, plot.Tick{Value: y, Label: strconv.FormatFloat(y, 'f', max(0, -power), 64)})
			}
		}
	}
	p.X.Tick.Marker, p.Y.Tick.Marker = xTicks, yTicks
	return p.Save(15*vg.Centimeter, 10*vg.Centimeter, path)
}
