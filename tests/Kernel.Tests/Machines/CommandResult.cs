namespace Uzvol.Kernel.Tests.Machines;

/// <summary>How a script ended. The two texts have lost their final line breaks.</summary>
internal sealed record CommandResult(int Status, string Output, string Errors);
