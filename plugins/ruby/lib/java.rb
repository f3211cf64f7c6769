# frozen_string_literal: true

# JRuby's ways of naming a Java class. Each leads to a stand-in, or fails with advice.

require_relative 'stand_ins'

module CasabaRuby
  # NoSuchJavaClass is not a StandardError, so that a script's bare `rescue` cannot turn it into an answer.
  class NoSuchJavaClass < ScriptError; end

  # A package is a module, so that both java.lang.System and Java::JavaLang::System work.
  def self.java_member(name)
    is_class = name.include?('.') && name.split('.').last.match?(/\A[A-Z]/)
    return StandIns.find(name) || raise(NoSuchJavaClass, StandIns.advice(name)) if is_class

    Module.new do
      define_singleton_method(:const_missing) { |member| CasabaRuby.java_member("#{name}.#{member}") }
      define_singleton_method(:method_missing) { |member, *| CasabaRuby.java_member("#{name}.#{member}") }
      define_singleton_method(:respond_to_missing?) { |*| false }
      define_singleton_method(:to_s) { name }
    end
  end

  # What JRuby adds to every object.
  module JavaSyntax
    private

    %w[java javax org com edu].each { |root| define_method(root) { CasabaRuby.java_member(root) } }

    def java_import(*classes)
      home = is_a?(Module) ? self : Object
      classes.flatten.map do |given|
        found = given.is_a?(String) ? CasabaRuby.java_member(given) : given
        name = found.name.split('::').last
        home.const_set(name, found) unless home.const_defined?(name, false)
        found
      end
    end
  end
end

module Java
  def self.const_missing(package)
    CasabaRuby.java_member(package.to_s)
  end

  def self.method_missing(package, *)
    CasabaRuby.java_member(package.to_s)
  end

  def self.respond_to_missing?(*)
    false
  end
end

Object.include(CasabaRuby::JavaSyntax)
# This makes `require 'java'` do nothing.
$LOADED_FEATURES << 'java.rb'
