"""Step 5, bind: operations that join a plan or a composition with its trainable parameters."""
