namespace Uzvol.Params.Declarations;

internal enum Changes
{
    AtStartOnly,
    AtRunTime,
}

/// <summary>A parameter's declaration and its value, which is always legal and may be read from any thread.</summary>
internal abstract class Parameter(string name, Changes changes, string meaning)
{
    public const string DefaultOrigin = "default";

    public string Name => name;

    public Changes Changes => changes;

    public string Meaning => meaning;

    /// <summary>An older name that means the same.</summary>
    public string? Alias { get; init; }

    /// <summary>For a parameter that is accepted only because OpenZFS has it: why it does nothing.</summary>
    public string? WhyIdle { get; init; }

    /// <summary>Where the value was set, such as a file and a line.</summary>
    public string Origin { get; set; } = DefaultOrigin;

    /// <summary>Completes the sentence "must be ...".</summary>
    public abstract string LegalValues { get; }

    public abstract string DefaultText { get; }

    public abstract string ValueText { get; }

    /// <summary>Takes the value if it is legal, and otherwise changes nothing.</summary>
    public abstract bool TrySet(string text);
}
