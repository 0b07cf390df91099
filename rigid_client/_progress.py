from rigid_client.progress import stage_bar

__all__ = ["stage_bar"]
