from rigid_client.files import output_format, saving

__all__ = ["output_format", "saving"]
