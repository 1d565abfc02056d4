package main

type policyCommand struct {
	Input fileFlags `embed:""`
}
