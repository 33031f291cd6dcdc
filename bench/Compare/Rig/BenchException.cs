namespace Uzvol.Compare.Rig;

/// <summary>The measurement cannot go on. The message is for the user.</summary>
internal sealed class BenchException(string message) : Exception(message);
