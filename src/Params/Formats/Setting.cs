namespace Uzvol.Params.Formats;

/// <summary>An assignment as it was written. The text is null if what stands there is no single value.</summary>
internal sealed record Setting(string Origin, string Name, string? Text)
{
    /// <summary>Whether a number with a leading 0 is octal, as it is to the kernel.</summary>
    public bool ReadsOctal { get; init; }
}
