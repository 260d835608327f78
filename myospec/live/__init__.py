"""Control of a real rig."""
