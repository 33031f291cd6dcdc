namespace Uzvol.Params.Loading;

/// <summary>A source of parameters is unreadable or holds a bad value. The message is written for the user.</summary>
internal sealed class ParameterException(string message) : Exception(message);
