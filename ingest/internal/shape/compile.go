package shape

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/checker"
	"github.com/expr-lang/expr/compiler"
	"github.com/expr-lang/expr/conf"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/parser"
	"github.com/expr-lang/expr/vm"

	"github.com/valued-project/valued/ingest/internal/field"
)

// expression is a compiled derive or where. It runs with a *Shaper for its $env.
type expression struct {
	setting  string // as a message names it
	position int    // among the derives, after which comes where
	uses     []use
	program  *vm.Program
}

// purpose is what an expression's result is for.
type purpose int

const (
	asAnything purpose = iota
	asNumber
	asCondition
)

// compile turns the paths in an expression into calls that load them, has expr check
// the types, and then guards whatever could run long or differ between runs.
func (p *Plan) compile(setting, text string, position int, result purpose) (_ *expression, err error) {
	text = strings.TrimSpace(text)
	defer func() {
		if located, ok := errors.AsType[*file.Error](err); ok {
			err = fmt.Errorf("%s, at character %d", located.Message, located.From+1)
		}
		if err != nil {
			err = fmt.Errorf("%s is %q: %w", setting, text, err)
		}
	}()
	if text == "" {
		return nil, errors.New("there is no expression")
	}
	config := conf.CreateNew()
	tree, err := parser.ParseWithConfig(text, config)
	if err != nil {
		return nil, err
	}
	if err := vet(tree.Node); err != nil {
		return nil, err
	}
	uses, err := findUses(tree.Node, result == asNumber)
	if err != nil {
		return nil, err
	}
	e := &expression{setting: setting, position: position}
	walk(&tree.Node, func(node *ast.Node) {
		if u := uses[*node]; u != nil {
			i := p.addUse(e, *u)
			ast.Patch(node, call(func(s value) value { return s.(*Shaper).load(e, i) }, env()))
		} else if n, ok := (*node).(*ast.CallNode); ok && methodOf(n) != "" {
			ast.Patch(node, call(plainInteger, n))
		}
	})
	gives, err := checker.Check(tree, config)
	if err != nil {
		return nil, err
	}
	if result == asCondition && (gives == nil || gives.Kind() != reflect.Bool && gives.Kind() != reflect.Interface) {
		return nil, errors.New("it must give true or false")
	}
	walk(&tree.Node, guard)
	if _, err := checker.Check(tree, config); err != nil {
		return nil, err
	}
	e.program, err = compiler.Compile(tree, config)
	return e, err
}

// addUse returns the place of a use among an expression's, and finds it a source.
func (p *Plan) addUse(e *expression, u use) int {
	spec := field.Spec{Path: u.path, Label: fmt.Sprintf("%q (in %s)", u.path, e.setting), Required: !u.optional}
	u.source = p.locate(spec, e.position)
	if !u.optional {
		p.watch(u.source, spec.Label)
	}
	if u.numeric {
		p.usedAsNumber(u.source)
	}
	if !slices.Contains(e.uses, u) {
		e.uses = append(e.uses, u)
	}
	return slices.Index(e.uses, u)
}

type visitor func(*ast.Node)

func (v visitor) Visit(node *ast.Node) { v(node) }

// walk visits each node after its children.
func walk(root *ast.Node, visit visitor) { ast.Walk(root, visit) }

func errorAt(node ast.Node, message string) error {
	return &file.Error{Location: node.Location(), Message: message}
}

// call returns a call of a Go function, which no expression can name.
func call(function value, args ...ast.Node) ast.Node {
	return &ast.CallNode{Callee: &ast.ConstantNode{Value: function}, Arguments: args}
}

const envName = "$env"

func env() ast.Node { return &ast.IdentifierNode{Value: envName} }
