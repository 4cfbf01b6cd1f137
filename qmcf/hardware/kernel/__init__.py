"""The compiled discrete-event simulation. `records` lays out its state, and `engine.advance` moves it on."""
