namespace Uzvol.Kernel.Tests.Machines;

/// <summary>A command failed or ran out of time, or the machine under it is gone.</summary>
internal sealed class MachineException(string message) : Exception(message);
